import { sql } from 'kysely';
import type { Database, Dialect, Statement } from './database.ts';
import { firstTables } from './migrations/0001-first-tables.ts';
import { patientIdentity } from './migrations/0002-patient-identity.ts';
import { outbox } from './migrations/0003-outbox.ts';
import { gate } from './migrations/0004-gate.ts';
import { select, sqlDialects, type TypedQuery } from './query/dialect.ts';
import { retryOnConflict } from './retry.ts';

/** A migration's version is its place in this list, from 1. One that has been released is never edited. */
export const migrations: ((dialect: Dialect) => string[])[] = [firstTables, patientIdentity, outbox, gate];

export const STORE_VERSION = migrations.length;

export class SchemaVersionError extends Error {
  // Programs compare this name, so it is the one that the class was first exported under.
  override name = 'NewerStore';

  constructor(found: number) {
    super(
      `The store has format version ${found}, and this release knows versions up to ${STORE_VERSION}. Upgrade mhd-gateway.`,
    );
  }
}

export function statement(text: string): Statement {
  return { sql: text, parameters: [] };
}

/** The name of the table that exists while a store of this format may be served: see `gate.ts`. */
export function gateOf(version: number): string {
  return `open_to_format_${version}`;
}

type Reader = Pick<Database, 'dialect' | 'query'>;

export async function hasTable(database: Reader, name: string): Promise<boolean> {
  const queries: Record<Dialect, TypedQuery> = {
    postgres: (db) =>
      db
        .selectNoFrom((eb) => eb.lit(1).as('found'))
        .where((eb) => eb(eb.fn('to_regclass', [sql.lit(name)]), 'is not', null)),
    sqlite: (db) =>
      db
        .withTables<{ sqlite_master: { type: string; name: string } }>()
        .selectFrom('sqlite_master')
        .select('name')
        .where('type', '=', 'table')
        .where('name', '=', name),
  };
  return (await select(database, queries[database.dialect])).length > 0;
}

/** The store's format version; 0 when it is empty. */
export async function storeVersion(database: Reader): Promise<number> {
  if (!(await hasTable(database, 'migration'))) return 0;
  const [row] = await select(database, (db) =>
    db.selectFrom('migration').select((eb) => eb.fn.max<number | null>('version').as('version')),
  );
  return row?.version ?? 0;
}

/**
 * Brings the tables up to date, and gives the versions that this call applied. It is one commit, so the gateways of
 * older releases are shut out at the moment that anything changes. The store is left closed.
 */
export function applyMigrations(database: Database): Promise<number[]> {
  return retryOnConflict(async () => {
    const found = await storeVersion(database);
    if (found > STORE_VERSION) throw new SchemaVersionError(found);
    const pending = migrations.slice(found);
    if (pending.length === 0) return [];
    const rows = pending.map((_, place) => ({ version: found + place + 1, applied: Date.now() }));
    try {
      await database.batch([
        statement(
          'create table if not exists migration (version integer not null primary key, applied bigint not null)',
        ),
        sqlDialects[database.dialect].compile((db) => db.insertInto('migration').values(rows)),
        statement(`drop table if exists ${gateOf(found)}`),
        ...pending.flatMap((migration) => migration(database.dialect)).map(statement),
      ]);
      return rows.map(({ version }) => version);
    } catch (error) {
      // Gateways that start together all try to migrate. It is no failure if another one did.
      if ((await storeVersion(database)) !== STORE_VERSION) throw error;
      return [];
    }
  });
}
