import { sql } from 'kysely';
import { select } from '../storage/store/query/dialect.ts';
import { type BackedUpTable, COLUMNS, type Columns } from '../storage/store/schema.ts';
import type { Snapshot } from '../storage/store/stores.ts';

export type Row = Record<string, string | number | null>;

/** How to read some columns of every row in a table. */
export interface TableScan<Name extends BackedUpTable> {
  name: Name;
  /** The primary key. */
  key: (keyof Columns<Name> & string)[];
  columns: Partial<Columns<Name>>;
  /** Rows to read or write at a time: few where a row can be large. */
  pageSize: number;
}

type WholeTables = { [Name in BackedUpTable]: TableScan<Name> & { columns: Columns<Name>; since?: number } };

/** A table in a backup, with all of its columns. Backups in a format before `since` do not have it. */
export type Table = WholeTables[BackedUpTable];

const BACKED_UP: WholeTables = {
  resource: { name: 'resource', key: ['id', 'type'], columns: COLUMNS.resource, pageSize: 200 },
  resource_history: {
    name: 'resource_history',
    key: ['id', 'type', 'version'],
    columns: COLUMNS.resource_history,
    pageSize: 200,
  },
  lookup: { name: 'lookup', key: ['key', 'id'], columns: COLUMNS.lookup, pageSize: 2000 },
  claim: { name: 'claim', key: ['key'], columns: COLUMNS.claim, pageSize: 2000 },
  patient_source: {
    name: 'patient_source',
    key: ['patient_id', 'source_id'],
    columns: COLUMNS.patient_source,
    pageSize: 200,
    since: 2,
  },
  consent_rule: {
    name: 'consent_rule',
    key: ['consent_id', 'document_id', 'number'],
    columns: COLUMNS.consent_rule,
    pageSize: 2000,
    since: 2,
  },
  channel: { name: 'channel', key: ['id'], columns: COLUMNS.channel, pageSize: 200, since: 3 },
  outbox: {
    name: 'outbox',
    key: ['channel_id', 'place', 'focus_id'],
    columns: COLUMNS.outbox,
    pageSize: 2000,
    since: 3,
  },
  subscription_event: {
    name: 'subscription_event',
    key: ['subscription_id', 'number'],
    columns: COLUMNS.subscription_event,
    pageSize: 2000,
    since: 3,
  },
  merge_member: {
    name: 'merge_member',
    key: ['source_id', 'type', 'id'],
    columns: COLUMNS.merge_member,
    pageSize: 2000,
    since: 2,
  },
};

export const RESOURCES: Table = BACKED_UP.resource;
export const UNIQUE_KEYS: Table = BACKED_UP.claim;

/** The tables of a backup, in the order that they are exported and imported. */
export const TABLES: Table[] = Object.values(BACKED_UP);

/** Every row in key order, a page at a time. Each page starts from the last key, so none costs more than the first. */
export async function* pagesOf(
  source: Snapshot,
  scan: { [Name in BackedUpTable]: TableScan<Name> }[BackedUpTable],
): AsyncGenerator<Row[]> {
  const { name, key, columns, pageSize } = scan;
  const keyColumns = sql.join(key.map((column) => sql.ref(column)));
  let last: Row | undefined;
  do {
    const lastKey = last && sql.join(key.map((column) => last?.[column]));
    const rows: Row[] = await select(source, (db) => {
      const page = db
        .selectFrom(name)
        .select(Object.keys(columns).map((column) => db.dynamic.ref(column)))
        .orderBy(keyColumns)
        .limit(sql.lit(pageSize))
        .$castTo<Row>();
      return lastKey ? page.where(sql`(${keyColumns})`, '>', sql`(${lastKey})`) : page;
    });
    yield rows;
    last = rows[pageSize - 1];
  } while (last);
}
