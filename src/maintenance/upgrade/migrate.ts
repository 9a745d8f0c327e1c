import type { Database } from '../../storage/store/database.ts';
import {
  CREATE_MIGRATION_TABLE,
  migrations,
  SchemaVersionError,
  STORE_VERSION,
  statement,
  storeVersion,
} from '../../storage/store/migrations.ts';
import { sqlDialects } from '../../storage/store/query/dialect.ts';
import { upgradeRecords } from './format-1.ts';

/** Brings the store up to date, each migration all or nothing, and gives the versions that this call applied. */
export async function migrate(database: Database): Promise<number[]> {
  const found = await storeVersion(database);
  if (found > STORE_VERSION) throw new SchemaVersionError(found);

  const applied: number[] = [];
  for (const [place, migration] of migrations.entries()) {
    const version = place + 1;
    if (version <= found) continue;
    try {
      await database.batch([
        statement(CREATE_MIGRATION_TABLE),
        sqlDialects[database.dialect].compile((db) =>
          db.insertInto('migration').values({ version, applied: Date.now() }),
        ),
        ...migration(database.dialect).map(statement),
      ]);
      applied.push(version);
    } catch (error) {
      // Gateways that start together all try to migrate. It is no failure if another one applied this version.
      if ((await storeVersion(database)) < version) throw error;
    }
  }
  await upgradeRecords(database);
  return applied;
}
