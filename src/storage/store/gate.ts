// The gate is an empty table that exists only while the store is whole and in this release's format. Every commit and
// every read of resources names it. So once it is dropped, a gateway that is already running gives errors, and never
// answers from half of the data.
import { readBookmark } from './bookmarks.ts';
import type { Database, Statement } from './database.ts';
import { StoreUnavailable } from './errors.ts';
import { gateOf, hasTable, SchemaVersionError, STORE_VERSION, statement, storeVersion } from './migrations.ts';
import { precondition, rowExists } from './preconditions.ts';

export const GATE = gateOf(STORE_VERSION);

/** Starts a commit. It changes nothing, but on PostgreSQL its lock keeps the gate from closing until the commit ends. */
export const PASS_GATE: Statement = statement(`delete from ${GATE} where id = null`);

/** Opening and closing take turns. */
const takeTurn = rowExists('update', (eb) => eb.selectFrom('preconditions').select('id'));

export const CLOSE_GATE = [takeTurn, statement(`drop table if exists ${GATE}`)];

/** These fail while an import or an upgrade is unfinished. */
export const OPEN_GATE = [
  takeTurn,
  precondition((eb) => eb.not(eb.exists(eb.selectFrom('bookmarks').select('name').where('name', '<>', 'reindex')))),
  statement(`create table if not exists ${GATE} (id integer not null primary key)`),
];

const REASONS = {
  empty: 'The database holds no mhd-gateway store. Is it the right one?',
  older: 'The store is from an older release. Run: mhd-gateway migrate',
  upgrading: 'An upgrade of the store has not finished. If no gateway is carrying it on, run: mhd-gateway migrate',
  importing: 'An import into the store has not finished. If it has stopped, run the import again.',
};

export type StoreState = 'open' | keyof typeof REASONS;

/** The store may not be served. The message says why, and what the operator can do. */
export class StoreClosed extends StoreUnavailable {
  override name = 'StoreClosed';
}

export function storeClosed(state: keyof typeof REASONS): StoreClosed {
  return new StoreClosed(REASONS[state]);
}

/** The formats before the gate marked an unfinished import with a unique key. */
const LAST_UNGATED = 3;
const UNGATED_IMPORT = statement(`select id from claim where key = '["import"]'`);

/** Throws `SchemaVersionError` if a later release has upgraded the store. */
export async function storeState(database: Pick<Database, 'dialect' | 'query'>): Promise<StoreState> {
  const version = await storeVersion(database);
  if (version > STORE_VERSION) throw new SchemaVersionError(version);
  if (version === 0) return 'empty';
  if (version <= LAST_UNGATED) {
    try {
      if ((await database.query(UNGATED_IMPORT)).length > 0) return 'importing';
    } catch (error) {
      // Another gateway may have renamed the table since the version was read.
      if ((await storeVersion(database)) === version) throw error;
      return storeState(database);
    }
  }
  if (version < STORE_VERSION) return 'older';
  if (await hasTable(database, GATE)) return 'open';
  return (await readBookmark(database, 'import')) ? 'importing' : 'upgrading';
}

/** Throws `StoreClosed` unless the store may be served. */
export async function requireOpen(database: Pick<Database, 'dialect' | 'query'>): Promise<void> {
  const state = await storeState(database).catch((error: unknown) => {
    throw error instanceof SchemaVersionError ? new StoreClosed(error.message) : error;
  });
  if (state !== 'open') throw storeClosed(state);
}
