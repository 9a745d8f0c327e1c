import { expect, test } from 'vitest';
import { sweep } from '../../../src/maintenance/sweep.ts';
import { migrate } from '../../../src/maintenance/upgrade/migrate.ts';
import { countingQueries } from '../../../src/storage/store/sql/usage.ts';
import { newStores } from '../../support/operator.ts';

test('a sweep stops within its queries, and says that it did not finish', async () => {
  const { database } = await newStores();
  await migrate(database);
  const page = Array.from({ length: 10_000 }, () => ({ key: crypto.randomUUID(), writtenAt: 0 }));
  const documents = { list: () => Array(20).fill(page) };
  let queries = 0;
  const stores = { database: countingQueries(database, (count) => (queries += count)), documents };
  const swept = await sweep(stores, { maxQueries: 12, dryRun: true, force: true });
  expect(swept).toEqual({ kept: 0, orphans: 20_000, isPartial: true });
  expect(queries).toBeLessThanOrEqual(12);
});
