import { sql } from 'kysely';
import { abbreviate } from './abbreviations.ts';
import { bulkInsert, bulkStatement, type Cell, cell, integerCell } from './bulk.ts';
import type { Statement } from './database.ts';
import type { SqlDialect, TypedQuery } from './query/dialect.ts';
import type { NewResource, Revision, StoredType, UniqueKey } from './records.ts';
import { type BackedUpTable, COLUMNS, type RowOf } from './schema.ts';

/** Everything that one request writes. It is committed whole or not at all. */
export interface Changes {
  /** Checks that run first, from `preconditions.ts`. */
  preconditions?: TypedQuery[];
  created?: NewResource[];
  revised?: Revision[];
  addedKeys?: UniqueKey[];
  /** The unique keys to release. */
  removedKeys?: string[];
  /** Any other writes, such as to a feature's own tables. They run last, and each counts towards D1's 50 a request. */
  statements?: (TypedQuery | Statement)[];
}

/** Several sets of changes as one. */
export function combineChanges(...parts: Changes[]): Changes {
  return {
    preconditions: parts.flatMap((part) => part.preconditions ?? []),
    created: parts.flatMap((part) => part.created ?? []),
    revised: parts.flatMap((part) => part.revised ?? []),
    addedKeys: parts.flatMap((part) => part.addedKeys ?? []),
    removedKeys: parts.flatMap((part) => part.removedKeys ?? []),
    statements: parts.flatMap((part) => part.statements ?? []),
  };
}

export function insertInto<Table extends BackedUpTable>(
  table: Table,
): (dialect: SqlDialect, rows: RowOf<Table>[]) => Statement[] {
  const insert = bulkInsert(table, COLUMNS[table]);
  const names = Object.keys(COLUMNS[table]) as (keyof RowOf<Table>)[];
  const cellsOf = (row: RowOf<Table>): Cell[] => names.map((name) => row[name] as Cell);
  return (dialect, rows) => insert(dialect, rows.map(cellsOf));
}

const insertResources = insertInto('resources');
const insertHistory = insertInto('earlier_versions');
const insertUniqueKeys = insertInto('unique_keys');
export const insertLookups = insertInto('lookups');

const deleteUniqueKeys = bulkStatement<[key: string]>((db, rows) =>
  db.deleteFrom('unique_keys').where('key', 'in', db.selectFrom(rows).select(cell(0).as('key'))),
);

export const deleteLookups = bulkStatement<[key: string, id: string]>((db, rows) => {
  const pairs = db.selectFrom(rows).select([cell(0).as('key'), cell(1).as('id')]);
  return db.deleteFrom('lookups').where((eb) => eb(eb.refTuple('key', 'id'), 'in', pairs.$asTuple('key', 'id')));
});

/** Once the trail has a seal, each AuditEvent leaves an arrival. That tells one which commits late from one slipped in. */
const insertArrivals = bulkStatement<[created: number, id: string]>((db, rows) =>
  db
    .insertInto('audit_arrivals')
    .columns(['created', 'id'])
    .expression(
      db
        .selectFrom(rows)
        .select([integerCell(0).as('created'), cell(1).as('id')])
        .where(sql<boolean>`(select max(number) from audit_seals) is not null`),
    ),
);

type ResourceUpdate = [id: string, type: StoredType, updated: number, searchValues: string, body: string];

const updateResources = bulkStatement<ResourceUpdate>((db, rows, dialect) =>
  db
    .updateTable('resources')
    .from(rows)
    .set((eb) => ({
      version: eb('version', '+', eb.lit(1)),
      updated: integerCell(2),
      terms: dialect.json(cell(3)),
      body: cell(4),
      moved_to: sql.lit(null),
    }))
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', cell<StoredType>(1)),
);

function resourceRow(resource: NewResource): RowOf<'resources'> {
  return {
    id: resource.id,
    type: resource.type,
    version: resource.version,
    patient_id: resource.patientId,
    home_id: resource.homeId,
    moved_to: null,
    producer: resource.producer,
    owner: resource.owner,
    created: resource.created,
    updated: resource.updated,
    terms: JSON.stringify(resource.searchValues),
    content: resource.content && JSON.stringify(resource.content),
    body: resource.body,
  };
}

export function lookupRows(resources: NewResource[]): RowOf<'lookups'>[] {
  return resources.flatMap(({ id, lookups }) => lookups.map((key) => ({ key, id })));
}

/** The statements that can conflict with another writer come first, so that a commit which must fail does so early. */
export function changeStatements(dialect: SqlDialect, changes: Changes): Statement[] {
  const { preconditions = [], created = [], revised = [], addedKeys = [], removedKeys = [], statements = [] } = changes;
  const before = revised.map((revision) => revision.before);
  const after = revised.map((revision) => revision.after);
  return [
    ...preconditions.map(dialect.compile),
    ...insertHistory(
      dialect,
      before.map((each) => ({ ...each, moved_to: null })),
    ),
    ...deleteUniqueKeys(
      dialect,
      removedKeys.map((key) => [key]),
    ),
    ...insertUniqueKeys(
      dialect,
      addedKeys.map((each) => ({ home_id: null, ...each })),
    ),
    ...updateResources(
      dialect,
      after.map(({ id, type, updated, searchValues, body }) => [
        id,
        type,
        updated,
        JSON.stringify(searchValues),
        abbreviate(body),
      ]),
    ),
    ...insertResources(dialect, created.map(resourceRow)),
    ...insertArrivals(
      dialect,
      created.filter(({ type }) => type === 'AuditEvent').map((event) => [event.created, event.id]),
    ),
    ...deleteLookups(
      dialect,
      lookupRows(before).map(({ key, id }) => [key, id]),
    ),
    ...insertLookups(dialect, lookupRows([...created, ...after])),
    ...statements.map((statement) => (typeof statement === 'function' ? dialect.compile(statement) : statement)),
  ];
}
