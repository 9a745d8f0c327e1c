import { sql } from 'kysely';
import type { Database, Dialect, Statement } from './database.ts';
import { firstTables } from './migrations/0001-first-tables.ts';
import { patientIdentity } from './migrations/0002-patient-identity.ts';
import { outbox } from './migrations/0003-outbox.ts';
import { select, type TypedQuery } from './query/dialect.ts';

/** A migration's version is its place in this list, from 1. One that has been released is never edited. */
export const migrations: ((dialect: Dialect) => string[])[] = [firstTables, patientIdentity, outbox];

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

export const CREATE_MIGRATION_TABLE =
  'create table if not exists migration (version integer not null primary key, applied bigint not null)';

/** Each gives one row if the `migration` table exists, and otherwise none. */
const findMigrationTable: Record<Dialect, TypedQuery> = {
  postgres: (db) =>
    db
      .selectNoFrom((eb) => eb.lit(1).as('found'))
      .where((eb) => eb(eb.fn('to_regclass', [sql.lit('migration')]), 'is not', null)),
  sqlite: (db) =>
    db
      .withTables<{ sqlite_master: { type: string; name: string } }>()
      .selectFrom('sqlite_master')
      .select('name')
      .where('type', '=', 'table')
      .where('name', '=', 'migration'),
};

/** The store's format version; 0 when it is empty. */
export async function storeVersion(database: Database): Promise<number> {
  if ((await select(database, findMigrationTable[database.dialect])).length === 0) return 0;
  const [row] = await select(database, (db) =>
    db.selectFrom('migration').select((eb) => eb.fn.max<number | null>('version').as('version')),
  );
  return row?.version ?? 0;
}
