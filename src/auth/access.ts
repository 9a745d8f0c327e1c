import { errorIssue, OperationOutcomeError } from '../fhir/outcome.ts';
import type { Settings } from '../settings/settings.ts';
import type { SearchSettings } from '../storage/search/parameter.ts';
import { isRestricted } from '../storage/search/restricted.ts';
import { owners } from '../storage/store/owner.ts';
import {
  all,
  any,
  EVERYTHING,
  type Filter,
  NOTHING,
  not,
  ofPatient,
  type Recipient,
} from '../storage/store/query/filter.ts';
import { matchesFilter } from '../storage/store/query/filter-in-memory.ts';
import type { StoredResource, StoredType } from '../storage/store/records.ts';
import type { Repository } from '../storage/store/repository.ts';
import { tokenInvalid } from './errors.ts';
import { IS_FOLDER } from './folder-entries.ts';
import type { Grant, Permission } from './grant.ts';
import { type PatientContext, patientContext } from './patient-context.ts';
import { type AccessPolicy, policyOf } from './policy.ts';
import { recipientOf } from './recipient.ts';
import { residualFilter } from './residual-filter.ts';
import { isSteward, type ScopeFilter, STEWARD_SCOPE, scopeFiltersOf } from './scope-filters.ts';

const PATIENT_DATA: StoredType[] = [
  'DocumentReference',
  'List',
  'Patient',
  'Consent',
  'Task',
  'Subscription',
  'AuditEvent',
];
const LEVELS = ['patient', 'user', 'system'];
const NAMES_CONSENT: Filter = { kind: 'value', parameter: 'entity', tests: [{ how: 'prefix', text: 'Consent/' }] };

function isReading(permission: Permission): boolean {
  return permission === 'r' || permission === 's';
}

export function forbidden(text: string): OperationOutcomeError {
  return new OperationOutcomeError(403, [errorIssue('forbidden', text)], {
    'WWW-Authenticate': 'Bearer error="insufficient_scope"',
  });
}

function refersTo(parameter: string, type: StoredType, where: Filter): Filter {
  return where === NOTHING ? NOTHING : { kind: 'refers', parameter, type, where };
}

function hasMember(where: Filter): Filter {
  return refersTo('item', 'DocumentReference', where);
}

/** The one decision point: what a token may see and change. Whatever no scope grants is refused. */
export class Access {
  readonly grant: Grant;
  /** The patient in context, if the token names one. It is undefined if the token gives an IHI that no Patient has. */
  readonly patientId: string | undefined;
  /** Who is publishing, when the token names a client or a user. */
  readonly producer: string | null;
  /** Whose resources the token counts as its own: its organisation's and its client's, in that order. */
  readonly owners: string[];
  readonly policy: AccessPolicy;
  readonly isSteward: boolean;
  /** Who the token's holder is, to a Consent. */
  readonly recipient: Recipient;
  readonly #patient: PatientContext;
  readonly #settings: Settings;
  /** The documents that the token's own limits leave open to reading. */
  readonly #residual: Filter;
  readonly #ignoresConsent: boolean;

  private constructor(grant: Grant, patient: PatientContext, settings: Settings, ignoresConsent = false) {
    const { issuer, clientId, subject, organization } = grant;
    const client = clientId ?? subject;
    this.grant = grant;
    this.patientId = patient.id;
    this.producer = client ? JSON.stringify([issuer, clientId, subject]) : null;
    this.owners = [
      ...(organization ? [owners.organization(organization)] : []),
      ...(client ? [owners.client(issuer, client)] : []),
    ];
    this.policy = policyOf(settings);
    this.isSteward = isSteward(grant);
    this.recipient = recipientOf(grant, settings.BASE_URL);
    this.#patient = patient;
    this.#settings = settings;
    this.#residual = residualFilter(grant.limits?.residual ?? [], settings.BASE_URL);
    this.#ignoresConsent = ignoresConsent;
  }

  static async of(grant: Grant, repository: Repository, settings: Settings): Promise<Access> {
    if (policyOf(settings).namedCallersOnly && !grant.clientId && !grant.subject) {
      throw tokenInvalid('The token names no client (client_id) and no user (sub).');
    }
    return new Access(grant, await patientContext(grant, repository, settings.BASE_URL), settings);
  }

  withoutEmergency(): Access {
    return this.grant.emergency
      ? new Access({ ...this.grant, emergency: undefined }, this.#patient, this.#settings)
      : this;
  }

  /** For what discloses nothing, such as finding whom to file a document under, or revoking a link. */
  withoutConsent(): Access {
    return new Access(this.grant, this.#patient, this.#settings, true);
  }

  /** The settings for this token's searches, in which its own references to patients are understood. */
  get searchSettings(): SearchSettings {
    const { BASE_URL, TIME_ZONE } = this.#settings;
    // A steward must be able to find a patient who was stored under a mistyped IHI.
    return {
      BASE_URL,
      TIME_ZONE,
      owners: this.owners,
      refusesInvalidIhi: this.policy.refusesInvalidIhi && !this.isSteward,
    };
  }

  /** The owner of a new resource about this patient. */
  ownerFor(patientId: string | null): string | null {
    if (!this.#patient.isUser) return this.owners[0] ?? null;
    return patientId === this.patientId ? owners.patient : null;
  }

  /** A filter for the resources that the token owns. A patient does not own what their app stored for anybody else. */
  ownedFilter(): Filter {
    if (!this.#patient.isUser) return this.owners.length > 0 ? { kind: 'owner', owners: this.owners } : NOTHING;
    return any(all(this.#ownPatient(), { kind: 'owner', owners: [owners.patient] }), this.#produced());
  }

  owns(stored: StoredResource): boolean {
    return matchesFilter(this.ownedFilter(), stored);
  }

  /** Whether the policy lets the token replace, retract or update a resource that its scopes cover. */
  mayChange(stored: StoredResource): boolean {
    return !this.policy.ownersOnly || this.isSteward || this.owns(stored);
  }

  requireOwner(stored: StoredResource): void {
    if (this.mayChange(stored)) return;
    throw forbidden(`${stored.type}/${stored.id} has another owner. Only its owner or a steward may change it.`);
  }

  get mayChoosePatientId(): boolean {
    return !this.policy.stewardKeepsRegister || this.isSteward;
  }

  requireSteward(act = 'This request'): void {
    if (this.isSteward) return;
    throw forbidden(`${act} needs a steward: a token with the scope ${STEWARD_SCOPE}, and no patient/ scope.`);
  }

  /** Whether any scope gives this permission on this type, whatever its filter. */
  has(type: StoredType, permission: Permission): boolean {
    return (
      this.#scopeFilters(type, permission).length > 0 || (type === 'List' && this.has('DocumentReference', permission))
    );
  }

  require(type: StoredType, permission: Permission): void {
    if (!this.has(type, permission)) throw this.#lacksScope(type, permission);
    if (isReading(permission) && PATIENT_DATA.includes(type) && this.#residual === NOTHING)
      throw forbidden("The token's ihe_pcf claim forbids all disclosure.");
    if (type === 'Consent' && !isReading(permission) && !this.isSteward && this.#ownRecord() === NOTHING)
      throw forbidden(
        `Only the patient's own token, or a steward's with the scope ${STEWARD_SCOPE}, may write a Consent.`,
      );
  }

  #lacksScope(type: StoredType, permission: Permission): OperationOutcomeError {
    const needed = `${type === 'List' ? 'DocumentReference' : type}.${permission}`;
    const lacksPatient = !this.grant.patient && this.grant.scopes.some(({ level }) => level === 'patient');
    const hint = lacksPatient ? ' Its patient/ scopes grant nothing, because it names no patient.' : '';
    return forbidden(`The token does not cover this request, which needs a scope such as system/${needed}.${hint}`);
  }

  /** Refuses a token that is bound to some other patient. With `null`, refuses one that is bound to any. */
  requireSearchOf(type: 'DocumentReference' | 'List', patientId: string | null): void {
    const reached = any(
      ...[type, 'DocumentReference' as const].map((each) => this.#union(each, 's', () => EVERYTHING)),
    );
    if (matchesFilter(reached, { patientId } as StoredResource)) return;
    throw forbidden("The token's scopes do not cover a search for these patients' documents.");
  }

  /** A filter for the stored resources on which the token has this permission. */
  filterFor(type: StoredType, permission: Permission): Filter {
    const narrowedBy = (limit: (scopeFilter: ScopeFilter) => Filter): Filter =>
      this.#union(type, permission, (scopeFilter) => all(scopeFilter.filter, limit(scopeFilter)));
    switch (type) {
      case 'DocumentReference':
        return all(
          narrowedBy((each) => this.#confidentialityFilter(each, permission)),
          this.#disclosable(permission),
        );
      case 'List':
        return this.#listFilter(permission);
      case 'Patient':
        return all(
          narrowedBy(() => EVERYTHING),
          isReading(permission) ? this.#ofConsentingPatient() : EVERYTHING,
        );
      case 'Consent':
        return narrowedBy((each) => this.#consentResourceFilter(each, permission));
      case 'Subscription':
        return narrowedBy(() => (this.isSteward ? EVERYTHING : this.ownedFilter()));
      case 'AuditEvent':
        return narrowedBy((each) => this.#auditEventFilter(each));
      default:
        return narrowedBy(() => EVERYTHING);
    }
  }

  /** A filter for the documents that a List may name to this token. */
  listableFilter(permission: 'r' | 's'): Filter {
    const byListScope = this.#unionOf(this.#listScopes(permission), 'List', (scopeFilter) =>
      this.#confidentialityFilter(scopeFilter, permission),
    );
    return any(all(byListScope, this.#disclosable(permission)), this.filterFor('DocumentReference', permission));
  }

  /** A filter for the documents whose share links the token may list and revoke, whoever made them. */
  linkKeeperFilter(): Filter {
    if (this.isSteward) return EVERYTHING;
    // Under the trusted policy one client may serve unrelated users, whose links stay their own.
    const isOwnerKnown = this.policy.ownersOnly || this.grant.organization !== undefined;
    return any(this.#ownRecord(), isOwnerKnown ? this.ownedFilter() : this.#produced());
  }

  /**
   * Whether the token may write this resource. A restricted label limits who reads a document, not who publishes it.
   */
  canWrite(resource: StoredResource, permission: 'c' | 'u'): boolean {
    const { type } = resource;
    const covered = this.#union(type, permission, ({ filter }) => filter);
    return matchesFilter(type === 'Consent' ? this.filterFor(type, permission) : covered, resource);
  }

  /** Whether the token may write these resources whoever their patient is. They are built only if a filter needs them. */
  canWriteForAnyPatient(type: StoredType, permission: 'c' | 'u', resources: () => StoredResource[]): boolean {
    if (this.#patient.limitIds.length > 0) return false;
    const unbound = this.#scopeFilters(type, permission).filter(({ scope }) => scope.level !== 'patient');
    const filter = any(...unbound.map((scopeFilter) => scopeFilter.filter));
    if (filter === EVERYTHING) return true;
    const drafts = resources();
    return drafts.length > 0 && drafts.every((draft) => matchesFilter(filter, draft));
  }

  /** The filter that a `patient/` scope adds to a search which names no patient. */
  impliedPatient(): Filter | undefined {
    if (!this.grant.patient || !this.grant.scopes.some(({ level }) => level === 'patient')) return undefined;
    return this.#ownPatient();
  }

  #scopeFilters(type: StoredType, permission: Permission): ScopeFilter[] {
    return scopeFiltersOf(this.grant, type, permission, this.#settings);
  }

  #produced(): Filter {
    return this.producer === null ? NOTHING : { kind: 'producer', producer: this.producer };
  }

  #ownPatient(): Filter {
    return this.patientId === undefined ? NOTHING : ofPatient(this.patientId);
  }

  #union(type: StoredType, permission: Permission, toFilter: (scopeFilter: ScopeFilter) => Filter): Filter {
    return this.#unionOf(this.#scopeFilters(type, permission), type, toFilter);
  }

  /** Matches what any of the scopes allows. A `patient/` scope, and a token limited to a patient, allow only their data. */
  #unionOf(scopeFilters: ScopeFilter[], type: StoredType, toFilter: (scopeFilter: ScopeFilter) => Filter): Filter {
    const isBound = ({ scope }: ScopeFilter): boolean => scope.level === 'patient' && PATIENT_DATA.includes(type);
    const bound = any(...scopeFilters.filter(isBound).map(toFilter));
    const limitIds = PATIENT_DATA.includes(type) ? this.#patient.limitIds : [];
    return all(
      ...limitIds.map((id) => (id === undefined ? NOTHING : ofPatient(id))),
      any(all(this.#ownPatient(), bound), ...scopeFilters.filter((scopeFilter) => !isBound(scopeFilter)).map(toFilter)),
    );
  }

  /** Whether the user is the patient in context, and not someone else such as a clinician or a parent. */
  #isPatientsOwn(): boolean {
    if (this.grant.fhirUser !== undefined) return this.#patient.isUser;
    return !this.#settings.RESTRICTED_NEEDS_FHIR_USER && !this.policy.namedCallersOnly;
  }

  /** The documents that their confidentiality labels do not hide from this scope. */
  #confidentialityFilter({ scope, unrestricted }: ScopeFilter, permission: Permission): Filter {
    if (scope.level === 'patient' && this.#isPatientsOwn()) return EVERYTHING;
    if (isReading(permission)) return this.grant.emergency ? EVERYTHING : unrestricted;
    // A producer must be able to correct or retract what it published.
    return any(unrestricted, this.#produced(), this.policy.ownersOnly ? this.ownedFilter() : NOTHING);
  }

  /** The resources of the patient whose own token this is. A token that acts for an organisation must prove it. */
  #ownRecord(): Filter {
    const { patient, scopes, organization } = this.grant;
    const isPresumed = patient && !organization && scopes.some(({ level }) => level === 'patient');
    return this.#patient.isUser || (isPresumed && this.#isPatientsOwn()) ? this.#ownPatient() : NOTHING;
  }

  /** The documents and Lists that Consents do not hide. They hide nothing from the patient or the owner, or in an emergency. */
  #consented(byDefault = this.#settings.CONSENT_DEFAULT === 'permit'): Filter {
    if (this.grant.emergency || this.#ignoresConsent) return EVERYTHING;
    return any(this.#ownRecord(), this.ownedFilter(), { kind: 'consented', recipient: this.recipient, byDefault });
  }

  /** Consent limits disclosure and not publishing. But a refusal to change another's document must not reveal it. */
  #disclosable(permission: Permission): Filter {
    if (isReading(permission)) return all(this.#residual, this.#consented());
    return permission === 'u' && this.policy.ownersOnly && !this.isSteward ? this.#consented() : EVERYTHING;
  }

  /**
   * The resources of patients who have not refused this token all of their documents. `CONSENT_DEFAULT` hides nobody,
   * because a clinic must be able to identify a patient before it can ask them.
   */
  #ofConsentingPatient(): Filter {
    if (this.#residual === NOTHING) return NOTHING;
    if (this.isSteward) return EVERYTHING;
    return any(this.#consented(true), { kind: 'patient-has', type: 'DocumentReference', where: this.#consented(true) });
  }

  /** A Consent can name a document that it hides, so a wildcard scope does not reach somebody else's. */
  #consentResourceFilter({ scope }: ScopeFilter, permission: Permission): Filter {
    return this.isSteward || (isReading(permission) && scope.type === 'Consent') ? EVERYTHING : this.#ownRecord();
  }

  /**
   * The AuditEvents that a scope may see. One that refers to a hidden document reveals that it exists, so only an
   * auditor or the patient sees them all. An organisation's wildcard scope does not make it an auditor of what is denied it.
   */
  #auditEventFilter({ scope: { level, type } }: ScopeFilter): Filter {
    const seesRestricted = level === 'patient' ? this.#isPatientsOwn() : level === 'system' || type === 'AuditEvent';
    const isAuditor =
      level !== 'patient' && (type === 'AuditEvent' || (level === 'system' && !this.grant.organization));
    const seesDenied = isAuditor || this.isSteward;
    const hidden = any(
      seesRestricted ? NOTHING : all(isRestricted, not(this.filterFor('DocumentReference', 'r'))),
      not(seesDenied ? this.#residual : this.#disclosable('r')),
    );
    return all(
      not(any(refersTo('entity', 'DocumentReference', hidden), refersTo('entity', 'List', hasMember(hidden)))),
      seesDenied ? EVERYTHING : this.#ofConsentingPatient(),
      seesDenied ? EVERYTHING : any(this.#ownRecord(), not(NAMES_CONSENT)),
    );
  }

  /**
   * A List reveals its documents, so it is hidden if any of them is. But an owner keeps its Folder whatever others add
   * to it, and is shown it without those entries: see `folder-entries.ts`.
   */
  #hasOnly(visible: Filter): Filter {
    if (visible === EVERYTHING) return EVERYTHING;
    const sameProducerIf = all(IS_FOLDER, this.ownedFilter());
    return not({ kind: 'refers', parameter: 'item', type: 'DocumentReference', where: not(visible), sameProducerIf });
  }

  /** The scopes that cover Lists by themselves. A wildcard with no filter counts as a DocumentReference scope instead. */
  #listScopes(permission: Permission): ScopeFilter[] {
    return this.#scopeFilters('List', permission).filter(
      ({ scope }) => scope.type === 'List' || scope.filter.length > 0,
    );
  }

  /** The Lists that the token may use. */
  #listFilter(permission: Permission): Filter {
    const readable = this.filterFor('DocumentReference', permission);
    const disclosable = this.#disclosable(permission);
    const inScope = this.#union('DocumentReference', permission, ({ filter }) =>
      filter === EVERYTHING ? EVERYTHING : hasMember(filter),
    );
    // A List scope cannot name a label, so those of one level all hide the same documents.
    const byLevel = LEVELS.flatMap((level) => {
      const scopes = this.#listScopes(permission).filter(({ scope }) => scope.level === level);
      const [first] = scopes;
      if (!first) return [];
      const named = all(this.#confidentialityFilter(first, permission), disclosable);
      return all(
        this.#unionOf(scopes, 'List', ({ filter }) => filter),
        this.#hasOnly(any(named, readable)),
      );
    });
    return all(any(all(inScope, this.#hasOnly(readable)), ...byLevel), any(hasMember(EVERYTHING), disclosable));
  }
}
