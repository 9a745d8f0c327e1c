import type { Grant } from '../../auth/grant.ts';
import { recipientOf } from '../../auth/recipient.ts';
import { newId } from '../../fhir/ids.ts';
import { newRecord } from '../../storage/search/indexing.ts';
import type { SearchSettings } from '../../storage/search/parameter.ts';
import type { Changes } from '../../storage/store/changes.ts';
import type { NewResource, StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { withOutbox } from '../outbox/enqueue.ts';
import type { OutboxSettings } from '../outbox/settings.ts';
import { type AppliedConsent, consentsApplying } from './consents-applying.ts';
import { auditEvent } from './event.ts';
import type { AuditFacts } from './facts.ts';
import { PATTERNS } from './patterns.ts';
import { patientsListed, withoutParameters } from './requested-patients.ts';

/** A resource that a request wrote, read or returned, or just a patient that it asked about. */
export type AuditEntity = Pick<StoredResource, 'patientId'> & Partial<Pick<StoredResource, 'type' | 'id' | 'homeId'>>;

export type AuditSettings = SearchSettings & OutboxSettings;

export type RequestFacts = Pick<
  AuditFacts,
  | 'kind'
  | 'actor'
  | 'emergencyReason'
  | 'address'
  | 'requestId'
  | 'query'
  | 'shareLink'
  | 'data'
  | 'patientIdentifier'
  | 'message'
>;

/** `facts.patientId` is the record that the event belongs to, and `survivorId` the patient whom that is merged into. */
export function auditRecord(facts: AuditFacts, settings: SearchSettings, survivorId = facts.patientId): NewResource {
  return newRecord(
    auditEvent(facts),
    { id: facts.id, time: facts.recorded, patientId: survivorId, homeId: facts.patientId },
    settings,
  );
}

/** A merge can change thousands of resources. Beyond this many, their entities continue in another AuditEvent. */
const MAX_ENTITIES = 1500;

/** The references of each record's entities. */
function byHome(entities: readonly AuditEntity[]): Map<string | undefined, Set<string>> {
  const groups = new Map<string | undefined, Set<string>>();
  for (const { type, id, patientId, homeId } of entities) {
    const key = homeId ?? patientId ?? undefined;
    const references = groups.get(key) ?? new Set();
    if (id) references.add(`${type}/${id}`);
    groups.set(key, references);
  }
  // Resources with no patient, such as an included Practitioner, get a record only if no patient is involved.
  if (groups.size > 1) groups.delete(undefined);
  return groups.size > 0 ? groups : groups.set(undefined, new Set());
}

/** The audit trail of one request: an AuditEvent for each record involved, committed together with its changes. */
export class RequestAudit {
  readonly facts: RequestFacts;
  /** The resource that the request names, so that a refusal is recorded against its patient. */
  target?: Pick<StoredResource, 'type' | 'id'>;
  /** For the use of a share link, its maker, to whom Consents are applied. */
  onBehalfOf?: Grant;
  readonly #repository: Repository;
  readonly #settings: AuditSettings;
  #isRecorded = false;

  constructor(facts: RequestFacts, repository: Repository, settings: AuditSettings) {
    this.facts = facts;
    this.#repository = repository;
    this.#settings = settings;
  }

  get isRecorded(): boolean {
    return this.#isRecorded;
  }

  async commit(changes: Changes, status: number, entities: readonly AuditEntity[], reason?: string): Promise<void> {
    const recorded = Date.now();
    const { query } = this.facts;
    const groups = byHome(entities);
    const survivors = new Map(
      entities.map(({ patientId, homeId }) => [homeId ?? patientId ?? undefined, patientId ?? undefined]),
    );
    // Patients can read their own audit trail. A query that names several patients is therefore recorded in full only
    // in an AuditEvent that has no patient.
    const listsOthers = query !== undefined && patientsListed(query) > 1;
    if (listsOthers && !groups.has(undefined)) groups.set(undefined, new Set());

    const applied = await this.#consentsApplied(
      [...new Set(survivors.values())].flatMap((patientId) => patientId ?? []),
    );
    const records: NewResource[] = [];
    for (const [patientId, references] of groups) {
      const consents = applied
        .flatMap((consent) => (consent.patientId === survivors.get(patientId) ? `Consent/${consent.id}` : []))
        .filter((reference) => !references.has(reference));
      const remaining = [...references];
      do {
        const resources = remaining.splice(0, MAX_ENTITIES);
        const facts = { id: newId(), recorded, status, reason, patientId, resources, consents, ...this.facts };
        if (listsOthers && patientId) facts.query = withoutParameters(query);
        records.push(auditRecord(facts, this.#settings, survivors.get(patientId)));
      } while (remaining.length > 0);
    }
    const audited = { ...changes, created: [...(changes.created ?? []), ...records] };
    await this.#repository.commit(withOutbox(audited, this.#repository.dialect, this.#settings));
    this.#isRecorded = true;
  }

  async #consentsApplied(patientIds: string[]): Promise<AppliedConsent[]> {
    const { actor, kind } = this.facts;
    const reader = 'issuer' in actor ? actor : this.onBehalfOf;
    const discloses = PATTERNS[kind].action === 'R' || PATTERNS[kind].action === 'E';
    if (!reader || !discloses) return [];
    return consentsApplying(this.#repository, patientIds, recipientOf(reader, this.#settings.BASE_URL));
  }
}
