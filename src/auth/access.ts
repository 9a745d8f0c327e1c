import { errorIssue, OperationOutcomeError } from '../fhir/outcome.ts';
import type { Settings } from '../settings/settings.ts';
import type { SearchSettings } from '../storage/search/parameter.ts';
import type { Publisher } from '../storage/store/owner.ts';
import { all, any, EVERYTHING, type Filter, NOTHING, type Recipient } from '../storage/store/query/filter.ts';
import { matchesFilter } from '../storage/store/query/filter-in-memory.ts';
import type { StoredResource, StoredType } from '../storage/store/records.ts';
import type { Repository } from '../storage/store/repository.ts';
import { storedTypes } from '../storage/store/stored-types.ts';
import { Caller } from './caller.ts';
import { tokenInvalid } from './errors.ts';
import type { Grant, Permission } from './grant.ts';
import { patientContext } from './patient-context.ts';
import { type AccessPolicy, policyOf } from './policy.ts';
import { isReading, Reach } from './reach.ts';
import { type Powers, powersOf, STEWARD_SCOPE } from './steward.ts';

export function forbidden(text: string): OperationOutcomeError {
  return new OperationOutcomeError(403, [errorIssue('forbidden', text)], {
    'WWW-Authenticate': 'Bearer error="insufficient_scope"',
  });
}

/** What a token may see and change, as routes and features ask it. Whatever no scope grants is refused. */
export class Access {
  readonly grant: Grant;
  /** The patient in context, if the token names one. It is undefined if the token gives an IHI that no Patient has. */
  readonly patientId: string | undefined;
  /** Who is publishing, when the token names a client or a user. */
  readonly producer: string | null;
  /** Whose resources the token counts as its own: its organisation's and its client's, in that order. */
  readonly owners: string[];
  readonly policy: AccessPolicy;
  readonly may: Powers;
  /** Who the token's holder is, to a Consent. */
  readonly recipient: Recipient;
  readonly #caller: Caller;
  readonly #reach: Reach;

  private constructor(caller: Caller, ignoresConsent = false) {
    this.grant = caller.grant;
    this.patientId = caller.patient.id;
    this.producer = caller.producer;
    this.owners = caller.owners;
    this.policy = caller.policy;
    this.may = powersOf(caller.grant, caller.policy);
    this.recipient = caller.recipient;
    this.#caller = caller;
    this.#reach = new Reach(caller, ignoresConsent);
  }

  static async of(grant: Grant, repository: Repository, settings: Settings): Promise<Access> {
    if (policyOf(settings).namedCallersOnly && !grant.clientId && !grant.subject) {
      throw tokenInvalid('The token names no client (client_id) and no user (sub).');
    }
    return new Access(new Caller(grant, await patientContext(grant, repository, settings.BASE_URL), settings));
  }

  withoutEmergency(): Access {
    return this.grant.emergency
      ? new Access(new Caller({ ...this.grant, emergency: undefined }, this.#caller.patient, this.#caller.settings))
      : this;
  }

  /** For what discloses nothing, such as finding whom to file a document under, or revoking a link. */
  withoutConsent(): Access {
    return new Access(this.#caller, true);
  }

  /** The settings for this token's searches, in which its own references to patients are understood. */
  get searchSettings(): SearchSettings {
    const { BASE_URL, TIME_ZONE } = this.#caller.settings;
    // A steward must be able to find a patient who was stored under a mistyped IHI.
    return {
      BASE_URL,
      TIME_ZONE,
      owners: this.owners,
      refusesInvalidIhi: this.policy.refusesInvalidIhi && !this.#caller.isSteward,
    };
  }

  get statementOwners(): (string | null)[] {
    return this.#caller.statementOwners();
  }

  get publisher(): Publisher | undefined {
    return this.#caller.publisher();
  }

  /** The record that the token names, ignoring merges. */
  get namedRecordId(): string | undefined {
    return this.#caller.patient.homeId;
  }

  /** The same, if the token is that patient's own or their carer's. Unlike a clinic, they know whose record is theirs. */
  get ownRecordId(): string | undefined {
    return this.#caller.isCarer || this.#caller.ownRecord() !== NOTHING ? this.namedRecordId : undefined;
  }

  /** A filter for the Patients whose every detail the token may see, if its scopes cover them. */
  wholePatientFilter(): Filter {
    return this.#reach.ofConsentingPatient();
  }

  /** A filter for the Patients about whom the token's owner has a standing statement. */
  statedFilter(): Filter {
    return this.#reach.stated();
  }

  /** The owner of a new resource about this patient. */
  ownerFor(patientId: string | null): string | null {
    return this.#caller.ownerFor(patientId);
  }

  /** The owner of a new Patient whose id the token chose. An id that holds for the whole network is nobody's. */
  ownerOfChosenId(patientId: string): string | null {
    return this.may.nameForNetwork ? null : this.ownerFor(patientId);
  }

  /** A filter for the resources that the token owns. */
  ownedFilter(): Filter {
    return this.#caller.ownedFilter();
  }

  owns(stored: StoredResource): boolean {
    return matchesFilter(this.#caller.ownedFilter(), stored);
  }

  /** Whether the policy lets the token replace, retract or update a resource that its scopes cover. */
  mayChange(stored: StoredResource): boolean {
    return !this.policy.ownersOnly || this.#caller.isSteward || this.owns(stored);
  }

  requireOwner(stored: StoredResource): void {
    if (this.mayChange(stored)) return;
    throw forbidden(`${stored.type}/${stored.id} has another owner. Only its owner or a steward may change it.`);
  }

  requireSteward(act = 'This request'): void {
    if (this.#caller.isSteward) return;
    throw forbidden(`${act} needs a steward: a token with the scope ${STEWARD_SCOPE}, and no patient/ scope.`);
  }

  /** Whether any scope gives this permission on this type, whatever its filter. */
  has(type: StoredType, permission: Permission): boolean {
    return (
      this.#reach.scopeFilters(type, permission).length > 0 ||
      (type === 'List' && this.has('DocumentReference', permission))
    );
  }

  require(type: StoredType, permission: Permission): void {
    if (!this.has(type, permission)) throw this.#lacksScope(type, permission);
    if (isReading(permission) && storedTypes[type].isPatientData && this.#reach.residual === NOTHING)
      throw forbidden("The token's ihe_pcf claim forbids all disclosure.");
    if (
      type === 'Consent' &&
      !isReading(permission) &&
      !this.may.writeAnyConsent &&
      this.#caller.ownRecord() === NOTHING
    )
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
      ...[type, 'DocumentReference' as const].map((each) => this.#reach.union(each, 's', () => EVERYTHING)),
    );
    if (matchesFilter(reached, { patientId } as StoredResource)) return;
    throw forbidden("The token's scopes do not cover a search for these patients' documents.");
  }

  /** A filter for the stored resources on which the token has this permission. */
  filterFor(type: StoredType, permission: Permission): Filter {
    return this.#reach.filterFor(type, permission);
  }

  /** A filter for the documents that a List may name to this token. */
  listableFilter(permission: 'r' | 's'): Filter {
    return this.#reach.listableFilter(permission);
  }

  /** A filter for the documents that a list of share links may name. No Consent hides a link from a steward. */
  linkListingFilter(): Filter {
    return (this.#caller.isSteward ? this.withoutConsent() : this).filterFor('DocumentReference', 'r');
  }

  /** A filter for the documents whose share links the token may list and revoke, whoever made them. */
  linkKeeperFilter(): Filter {
    if (this.#caller.isSteward) return EVERYTHING;
    // Under the trusted policy one client may serve unrelated users, whose links stay their own.
    const isOwnerKnown = this.policy.ownersOnly || this.grant.organization !== undefined;
    return any(this.#caller.ownRecord(), isOwnerKnown ? this.#caller.ownedFilter() : this.#caller.produced());
  }

  /**
   * Whether the token may write this resource. A restricted label limits who reads a document, not who publishes it.
   */
  canWrite(resource: StoredResource, permission: 'c' | 'u'): boolean {
    const { type } = resource;
    const covered = this.#reach.union(type, permission, ({ filter }) => filter);
    const isAnybodys = type !== 'Consent' || this.may.writeAnyConsent;
    return matchesFilter(isAnybodys ? covered : all(covered, this.#caller.ownRecord()), resource);
  }

  /** Whether the token may write these resources whoever their patient is. They are built only if a filter needs them. */
  canWriteForAnyPatient(type: StoredType, permission: 'c' | 'u', resources: () => StoredResource[]): boolean {
    if (this.#caller.patient.limitIds.length > 0) return false;
    const unbound = this.#reach.scopeFilters(type, permission).filter(({ scope }) => scope.level !== 'patient');
    const filter = any(...unbound.map((scopeFilter) => scopeFilter.filter));
    if (filter === EVERYTHING) return true;
    const drafts = resources();
    return drafts.length > 0 && drafts.every((draft) => matchesFilter(filter, draft));
  }

  /** The filter that a `patient/` scope adds to a search which names no patient. */
  impliedPatient(): Filter | undefined {
    if (!this.grant.patient || !this.grant.scopes.some(({ level }) => level === 'patient')) return undefined;
    return this.#caller.ownPatient();
  }
}
