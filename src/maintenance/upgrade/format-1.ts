// The second half of the migration to format 2, which SQL alone cannot do. It goes through the rows that format 1
// stored, a page to a commit, and keeps its place in the store, so it carries on after an interruption.
import type { AuditEvent, DocumentReference, List } from 'fhir/r4';
import { sql } from 'kysely';
import { withSubjectFirst } from '../../fhir/subject.ts';
import { bodyOf, lookups, OFFLINE_SETTINGS, reindexed, type Storable } from '../../storage/search/indexing.ts';
import { abbreviate } from '../../storage/store/abbreviations.ts';
import { bulkStatement, cell } from '../../storage/store/bulk.ts';
import { type Changes, combineChanges, deleteLookups, insertLookups, lookupRows } from '../../storage/store/changes.ts';
import type { Database } from '../../storage/store/database.ts';
import { ownerOfProducer, owners } from '../../storage/store/owner.ts';
import { rowExists } from '../../storage/store/preconditions.ts';
import type { SqlDialect, TypedQuery } from '../../storage/store/query/dialect.ts';
import { fromRow, RESOURCE_COLUMNS, type ResourceRow } from '../../storage/store/query/select.ts';
import type { StoredResource, StoredType } from '../../storage/store/records.ts';
import { Repository } from '../../storage/store/repository.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import { writeTerms } from '../../storage/store/usual-systems.ts';
import { upgradePatients } from './format-1-patients.ts';

/** While the upgrade is unfinished, this unique key's detail is the id and type of the last row that was done. */
const BOOKMARK = JSON.stringify(['upgrade']);
const PAGE_SIZE = 200;

/** Starts the upgrade again, for rows that were imported from a backup in format 1. */
export const scheduleUpgrade: TypedQuery = (db) =>
  db.insertInto('claim').values({ key: BOOKMARK, id: 'upgrade', detail: JSON.stringify(['', '']) });

const updateRows = bulkStatement<[id: string, type: StoredType, searchValues: string, body: string]>(
  (db, rows, dialect) =>
    db
      .updateTable('resource')
      .from(rows)
      .set({ terms: dialect.json(cell(2)), body: cell(3) })
      .where('resource.id', '=', cell(0))
      .where('resource.type', '=', cell<StoredType>(1)),
);

const fillOwners = bulkStatement<[id: string, type: string, owner: string]>((db, rows) =>
  db
    .updateTable('resource')
    .from(rows)
    .set({ owner: cell(2) })
    .where('resource.id', '=', cell(0))
    .where('resource.type', '=', cell<StoredType>(1))
    .where('owner', 'is', null),
);

/** Of the AuditEvents, only those of writes are read. */
async function pageAfter(repository: Repository, [id, type]: string[]): Promise<StoredResource[]> {
  const rows = await repository.select((db, { position }) =>
    db
      .selectFrom('resource')
      .select([sql.raw(`${RESOURCE_COLUMNS}, body`) as never])
      .where(sql<boolean>`(id, type) > (${id}, ${type})`)
      .where(
        sql<boolean>`(type <> 'AuditEvent' or ${sql.raw(position)}(body, '"action":"C"') + ${sql.raw(position)}(body, '"action":"U"') > 0)`,
      )
      .orderBy('id')
      .orderBy('type')
      .limit(sql.lit(PAGE_SIZE))
      .$castTo<ResourceRow>(),
  );
  return rows.map((row) => fromRow(row));
}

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
function reindex(dialect: SqlDialect, resources: StoredResource[]): Changes['statements'] {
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

/** Upgrades one page, and says whether there may be more. Gateways that do so at once conflict, and one tries again. */
async function upgradePage(repository: Repository): Promise<boolean> {
  const place = (await repository.findKeys([BOOKMARK])).get(BOOKMARK)?.detail;
  if (!place) return false;
  const { dialect } = repository;
  const page = await pageAfter(repository, JSON.parse(place));
  const ofType = (wanted: StoredType): StoredResource[] => page.filter(({ type }) => type === wanted);
  const last = page[PAGE_SIZE - 1];

  const changes: Changes = {
    preconditions: [
      rowExists('update', (eb) =>
        eb.selectFrom('claim').select('key').where('key', '=', BOOKMARK).where('detail', '=', place),
      ),
    ],
    removedKeys: last ? [] : [BOOKMARK],
    statements: [
      ...(reindex(
        dialect,
        page.filter(({ type }) => type !== 'AuditEvent' && type !== 'Task'),
      ) ?? []),
      ...fillOwners(dialect, ownersFromTrail(ofType('AuditEvent'))),
      (db) =>
        db
          .updateTable('claim')
          .set({ detail: JSON.stringify([last?.id, last?.type]) })
          .where('key', '=', BOOKMARK),
    ],
  };
  const patients = await upgradePatients(ofType('Patient'), {
    repository,
    settings: OFFLINE_SETTINGS,
    time: Date.now(),
  });
  await repository.commit(combineChanges(changes, patients));
  return last !== undefined;
}

export async function isUpgradeUnfinished(database: Database): Promise<boolean> {
  return (await new Repository(database).findKeys([BOOKMARK])).size > 0;
}

/** Finishes the upgrade, if one is unfinished. */
export async function upgradeRecords(database: Database): Promise<void> {
  const repository = new Repository(database);
  while (await retryOnConflict(() => upgradePage(repository)));
}
