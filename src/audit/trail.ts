import { newId } from '../fhir/ids.ts';
import { newRecord } from '../search/indexing.ts';
import type { SearchSettings } from '../search/parameter.ts';
import type { Changes } from '../store/changes.ts';
import type { NewResource, StoredResource } from '../store/records.ts';
import type { ResourceIndex } from '../store/resource-index.ts';
import { auditEvent } from './event.ts';
import type { AuditFacts } from './facts.ts';

/** A resource that a request wrote, read or returned, or just a patient that it asked about. */
export type Touched = Pick<StoredResource, 'patientId'> & Partial<Pick<StoredResource, 'type' | 'id'>>;

export type RequestFacts = Pick<AuditFacts, 'kind' | 'actor' | 'address' | 'requestId' | 'query'>;

export function auditRecord(facts: AuditFacts, settings: SearchSettings): NewResource {
  return newRecord(auditEvent(facts), { id: facts.id, time: facts.recorded, patientId: facts.patientId }, settings);
}

function byPatient(touched: readonly Touched[]): Map<string | undefined, string[]> {
  const groups = new Map<string | undefined, string[]>();
  for (const { type, id, patientId } of touched) {
    const key = patientId ?? undefined;
    const references = groups.get(key) ?? [];
    if (id && !references.includes(`${type}/${id}`)) references.push(`${type}/${id}`);
    groups.set(key, references);
  }
  // What belongs to no patient, such as an included Practitioner, needs a record only when it stands alone.
  if (groups.size > 1) groups.delete(undefined);
  return groups.size > 0 ? groups : groups.set(undefined, []);
}

/** The audit trail of one request: a record for each patient that it touched, committed with its changes. */
export class RequestAudit {
  readonly facts: RequestFacts;
  readonly #index: ResourceIndex;
  readonly #settings: SearchSettings;
  #isRecorded = false;

  constructor(facts: RequestFacts, index: ResourceIndex, settings: SearchSettings) {
    this.facts = facts;
    this.#index = index;
    this.#settings = settings;
  }

  get isRecorded(): boolean {
    return this.#isRecorded;
  }

  async commit(changes: Changes, status: number, touched: readonly Touched[], reason?: string): Promise<void> {
    const recorded = Date.now();
    const records = Array.from(byPatient(touched), ([patientId, resources]) =>
      auditRecord({ ...this.facts, id: newId(), recorded, status, reason, patientId, resources }, this.#settings),
    );
    await this.#index.commit({ ...changes, created: [...(changes.created ?? []), ...records] });
    this.#isRecorded = true;
  }
}
