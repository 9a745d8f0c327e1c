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

type WholeTables = {
  [Name in BackedUpTable]: TableScan<Name> & { columns: Columns<Name>; file: string; since?: number };
};

/** A table in a backup, with all of its columns. Backups in a format before `since` do not have it. */
export type Table = WholeTables[BackedUpTable];

const BACKED_UP: WholeTables = {
  resources: {
    name: 'resources',
    file: 'resource.ndjson',
    key: ['id', 'type'],
    columns: COLUMNS.resources,
    pageSize: 200,
  },
  earlier_versions: {
    name: 'earlier_versions',
    file: 'resource_history.ndjson',
    key: ['id', 'type', 'version'],
    columns: COLUMNS.earlier_versions,
    pageSize: 200,
  },
  lookups: { name: 'lookups', file: 'lookup.ndjson', key: ['key', 'id'], columns: COLUMNS.lookups, pageSize: 2000 },
  unique_keys: {
    name: 'unique_keys',
    file: 'claim.ndjson',
    key: ['key'],
    columns: COLUMNS.unique_keys,
    pageSize: 2000,
  },
  patient_sources: {
    name: 'patient_sources',
    file: 'patient_source.ndjson',
    key: ['patient_id', 'source_id'],
    columns: COLUMNS.patient_sources,
    pageSize: 200,
    since: 2,
  },
  consent_rules: {
    name: 'consent_rules',
    file: 'consent_rule.ndjson',
    key: ['consent_id', 'document_id', 'number'],
    columns: COLUMNS.consent_rules,
    pageSize: 2000,
    since: 2,
  },
  channels: {
    name: 'channels',
    file: 'channel.ndjson',
    key: ['id'],
    columns: COLUMNS.channels,
    pageSize: 200,
    since: 3,
  },
  outbox_items: {
    name: 'outbox_items',
    file: 'outbox.ndjson',
    key: ['channel_id', 'place', 'focus_id'],
    columns: COLUMNS.outbox_items,
    pageSize: 2000,
    since: 3,
  },
  subscription_events: {
    name: 'subscription_events',
    file: 'subscription_event.ndjson',
    key: ['subscription_id', 'number'],
    columns: COLUMNS.subscription_events,
    pageSize: 2000,
    since: 3,
  },
  merge_members: {
    name: 'merge_members',
    file: 'merge_member.ndjson',
    key: ['source_id', 'type', 'id'],
    columns: COLUMNS.merge_members,
    pageSize: 2000,
    since: 2,
  },
  statements: {
    name: 'statements',
    file: 'statements.ndjson',
    key: ['home_id', 'id'],
    columns: COLUMNS.statements,
    pageSize: 200,
    since: 4,
  },
  doubts: {
    name: 'doubts',
    file: 'doubts.ndjson',
    key: ['id', 'home_id'],
    columns: COLUMNS.doubts,
    pageSize: 2000,
    since: 4,
  },
  consent_originals: {
    name: 'consent_originals',
    file: 'consent_originals.ndjson',
    key: ['id', 'changed_by'],
    columns: COLUMNS.consent_originals,
    pageSize: 20,
    since: 4,
  },
  audit_seals: {
    name: 'audit_seals',
    file: 'audit_seals.ndjson',
    key: ['number'],
    columns: COLUMNS.audit_seals,
    pageSize: 2000,
    since: 4,
  },
  audit_entries: {
    name: 'audit_entries',
    file: 'audit_entries.ndjson',
    key: ['id', 'seal'],
    columns: COLUMNS.audit_entries,
    pageSize: 2000,
    since: 4,
  },
  audit_arrivals: {
    name: 'audit_arrivals',
    file: 'audit_arrivals.ndjson',
    key: ['created', 'id'],
    columns: COLUMNS.audit_arrivals,
    pageSize: 2000,
    since: 4,
  },
};

export const RESOURCES: Table = BACKED_UP.resources;
export const UNIQUE_KEYS: Table = BACKED_UP.unique_keys;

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
