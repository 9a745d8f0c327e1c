// The part of the migration to format 2 that SQL alone cannot do.
import type { AuditEvent, DocumentReference, List } from 'fhir/r4';
import { sql } from 'kysely';
import { withSubjectFirst } from '../../fhir/subject.ts';
import { bodyOf, lookups, OFFLINE_SETTINGS, reindexed, type Storable } from '../../storage/search/indexing.ts';
import { abbreviate } from '../../storage/store/abbreviations.ts';
import { bulkStatement, cell } from '../../storage/store/bulk.ts';
import { combineChanges, deleteLookups, insertLookups, lookupRows } from '../../storage/store/changes.ts';
import type { Statement } from '../../storage/store/database.ts';
import { ownerOfProducer, owners } from '../../storage/store/owner.ts';
import type { SqlDialect } from '../../storage/store/query/dialect.ts';
import type { StoredResource, StoredType } from '../../storage/store/records.ts';
import { writeTerms } from '../../storage/store/usual-systems.ts';
import type { PagedWork } from '../paged-work.ts';
import { upgradePatients } from './patients-to-format-2.ts';

const updateRows = bulkStatement<[id: string, type: StoredType, searchValues: string, body: string]>(
  (db, rows, dialect) =>
    db
      .updateTable('resources')
      .from(rows)
      .set({ terms: dialect.json(cell(2)), body: cell(3) })
      .where('resources.id', '=', cell(0))
      .where('resources.type', '=', cell<StoredType>(1)),
);

const fillOwners = bulkStatement<[id: string, type: string, owner: string]>((db, rows) =>
  db
    .updateTable('resources')
    .from(rows)
    .set({ owner: cell(2) })
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', cell<StoredType>(1))
    .where('owner', 'is', null),
);

/**
 * Format 1 kept no producer for Patients and directory entries. Each belongs to the client of the first write that the
 * audit trail has for it. AuditEvents' ids sort by time, so the first is met first.
 */
function ownersFromTrail(events: StoredResource[]): [id: string, type: string, owner: string][] {
  const found = new Map<string, string>();
  for (const { outcome, agent, entity = [] } of events.map((stored) => bodyOf<AuditEvent>(stored))) {
    const { system, value } = agent[0]?.who?.identifier ?? {};
    if (outcome !== '0' || !system || !value) continue;
    for (const { what: { reference = '' } = {} } of entity) {
      const isOwnerless = /^(Patient|Practitioner|PractitionerRole|Organization|Location)\//.test(reference);
      if (isOwnerless && !found.has(reference)) found.set(reference, owners.client(system, value));
    }
  }
  return Array.from(found, ([reference, owner]) => {
    const [type = '', id = ''] = reference.split('/');
    return [id, type, owner];
  });
}

/** Gives each resource its owner and today's search values, and each DocumentReference its publisher. Versions stay as they are. */
function reindex(dialect: SqlDialect, resources: StoredResource[]): Statement[] {
  const after = resources.map((stored) => {
    const hasSubject = stored.type === 'DocumentReference' || stored.type === 'List';
    const resource: Storable = hasSubject ? withSubjectFirst(bodyOf<DocumentReference | List>(stored)) : bodyOf(stored);
    return reindexed({ ...stored, owner: ownerOfProducer(stored.producer) }, resource);
  });
  return [
    ...updateRows(
      dialect,
      after.map(({ id, type, searchValues, body }) => [id, type, writeTerms(searchValues), abbreviate(body)]),
    ),
    ...fillOwners(
      dialect,
      after.flatMap(({ id, type, owner }): [string, string, string][] => (owner ? [[id, type, owner]] : [])),
    ),
    ...deleteLookups(
      dialect,
      resources.flatMap((stored) => lookups(stored).map((key): [string, string] => [key, stored.id])),
    ),
    ...insertLookups(dialect, lookupRows(after)),
  ];
}

export const toFormat2: PagedWork = {
  name: 'format 2',
  // Of the AuditEvents, only those of writes are read.
  where: ({ position }) =>
    sql`(type <> 'AuditEvent' or ${sql.raw(position)}(body, '"action":"C"') + ${sql.raw(position)}(body, '"action":"U"') > 0)`,
  async changesFor(page, repository) {
    const { dialect } = repository;
    const ofType = (wanted: StoredType): StoredResource[] => page.filter(({ type }) => type === wanted);
    const owned = page.filter(({ type }) => type !== 'AuditEvent' && type !== 'Task');
    const statements = [...reindex(dialect, owned), ...fillOwners(dialect, ownersFromTrail(ofType('AuditEvent')))];
    const context = { repository, settings: OFFLINE_SETTINGS, time: Date.now() };
    return combineChanges({ statements }, await upgradePatients(ofType('Patient'), context));
  },
};
