import { relativeReference } from '../fhir/references.ts';
import type { Settings } from '../settings/settings.ts';
import { owners, type Publisher, publisherOf } from '../storage/store/owner.ts';
import { all, any, type Filter, NOTHING, ofPatient, type Recipient } from '../storage/store/query/filter.ts';
import type { Grant } from './grant.ts';
import type { PatientContext } from './patient-context.ts';
import { type AccessPolicy, policyOf } from './policy.ts';
import { recipientOf } from './recipient.ts';
import { isSteward } from './steward.ts';

/** Who holds a token, and which stored resources are theirs. */
export class Caller {
  readonly grant: Grant;
  readonly patient: PatientContext;
  readonly settings: Settings;
  readonly policy: AccessPolicy;
  readonly producer: string | null;
  readonly owners: string[];
  /** Whether `fhirUser` is a RelatedPerson. A carer is one owner, whichever app they use. */
  readonly isCarer: boolean;
  readonly isSteward: boolean;
  readonly recipient: Recipient;

  constructor(grant: Grant, patient: PatientContext, settings: Settings) {
    const { issuer, clientId, subject, organization } = grant;
    const client = clientId ?? subject;
    this.grant = grant;
    this.patient = patient;
    this.settings = settings;
    this.policy = policyOf(settings);
    this.producer = client ? JSON.stringify([issuer, clientId, subject]) : null;
    const carer = /(?:^|\/)RelatedPerson\/[^/]+/.test(grant.fhirUser ?? '') ? grant.fhirUser : undefined;
    this.isCarer = carer !== undefined;
    this.owners = carer
      ? [owners.carer(issuer, relativeReference(carer, settings.BASE_URL))]
      : [
          ...(organization ? [owners.organization(organization)] : []),
          ...(client ? [owners.client(issuer, client)] : []),
        ];
    this.isSteward = isSteward(grant);
    this.recipient = recipientOf(grant, settings.BASE_URL);
  }

  /** The owner of a new resource about this patient. */
  ownerFor(patientId: string | null): string | null {
    if (!this.patient.isUser) return this.owners[0] ?? null;
    return patientId === this.patient.id ? owners.patient : null;
  }

  /** A filter for the resources that the token owns. A patient does not own what their app stored for anybody else. */
  ownedFilter(): Filter {
    if (this.isCarer) return any({ kind: 'owner', owners: this.owners }, this.produced());
    if (!this.patient.isUser) return this.owners.length > 0 ? { kind: 'owner', owners: this.owners } : NOTHING;
    return any(all(this.ownPatient(), { kind: 'owner', owners: [owners.patient] }), this.produced());
  }

  /** The owners whose statements are the token's own. Tokens that name nobody share theirs. */
  statementOwners(): (string | null)[] {
    if (this.patient.isUser) return [owners.patient];
    return this.owners.length > 0 ? this.owners : [null];
  }

  /** Whom the token's documents name as their publisher. An organisation is spelt as the token has it. */
  publisher(): Publisher | undefined {
    const publisher = publisherOf({ owner: this.ownerFor(this.patient.id ?? null), producer: this.producer });
    return publisher?.type === 'organization'
      ? { ...publisher, id: this.grant.organization?.trim().replace(/\s+/g, ' ') }
      : publisher;
  }

  produced(): Filter {
    return this.producer === null ? NOTHING : { kind: 'producer', producer: this.producer };
  }

  ownPatient(): Filter {
    return this.patient.id === undefined ? NOTHING : ofPatient(this.patient.id);
  }

  /** Whether the user is the patient in context, and not someone else such as a clinician or a parent. */
  isPatientsOwn(): boolean {
    if (this.grant.fhirUser !== undefined) return this.patient.isUser;
    return !this.settings.RESTRICTED_NEEDS_FHIR_USER && !this.policy.namedCallersOnly;
  }

  /** The resources of the patient whose own token this is. A token that acts for an organisation must prove it. */
  ownRecord(): Filter {
    const { patient, scopes, organization } = this.grant;
    const isPresumed = patient && !organization && scopes.some(({ level }) => level === 'patient');
    return this.patient.isUser || (isPresumed && this.isPatientsOwn()) ? this.ownPatient() : NOTHING;
  }
}
