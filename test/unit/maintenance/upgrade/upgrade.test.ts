import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { isUpgradeUnfinished } from '../../../../src/maintenance/upgrade/format-1.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { StoreUnavailable } from '../../../../src/storage/store/errors.ts';
import { openSqlite } from '../../../../src/storage/store/sql/sqlite.ts';
import { newFolder } from '../../../support/operator.ts';

/** The store of release 0.1.0, with enough copies of its rows to fill several pages. */
async function largeReleasedStore() {
  const path = join(newFolder(), 'index.sqlite');
  cpSync(join(import.meta.dirname, '../../../fixtures/store-0.1.0/index.sqlite'), path);
  const database = await openSqlite(path, 5000);
  onTestFinished(() => database.close());
  const sql = `with recursive copy(n) as (select 1 union all select n + 1 from copy where n < 100)
    insert into resource select id || '-' || n, type, version, patient_id, producer, created, updated, terms, content, body
    from resource, copy where type in ('DocumentReference', 'List')`;
  await database.batch([{ sql, parameters: [] }]);
  const sqlOwnerless = "select count(*) as total from resource where owner is null and type <> 'AuditEvent'";
  return { database, ownerless: async () => (await database.query({ sql: sqlOwnerless, parameters: [] }))[0].total };
}

test('an upgrade that is interrupted carries on from where it stopped', async () => {
  const { database, ownerless } = await largeReleasedStore();
  let commits = 0;
  const failing = {
    ...database,
    batch: (...args) => (++commits > 2 ? Promise.reject(new StoreUnavailable('Lost.')) : database.batch(...args)),
  };
  await expect(migrate(failing)).rejects.toThrow('Lost.');
  expect([await isUpgradeUnfinished(database), (await ownerless()) > 200]).toEqual([true, true]);

  expect(await migrate(database)).toEqual([]);
  expect([await isUpgradeUnfinished(database), await ownerless()]).toEqual([false, 0]);
});

test('gateways that start together upgrade a store once', async () => {
  const { database, ownerless } = await largeReleasedStore();
  const applied = await Promise.all([1, 2, 3].map(() => migrate(database)));
  expect([applied.flat().filter((version) => version === 2), await ownerless()]).toEqual([[2], 0]);
});
