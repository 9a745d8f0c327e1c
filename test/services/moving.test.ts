import { copyFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { migrate } from '../../src/maintenance/upgrade/migrate.ts';
import { backupContract, busyGateway } from '../support/backup-contract.ts';
import { spawnGateway, tokenFor } from '../support/gateway-process.ts';
import { contentsOf, newFolder, newStores, succeeds } from '../support/operator.ts';
import { plainClient } from '../support/plain-client.ts';
import { ihiNumber, replacing, summarySubmission } from '../support/synthetic.ts';

describe('backups of PostgreSQL and S3', () => backupContract(true));

it.each([
  ['SQLite', false],
  ['PostgreSQL', true],
])('starts several gateways at once on an empty %s', async (_, services) => {
  const { settings, database } = await newStores(services);
  const gateways = await Promise.all([1, 2, 3, 4].map(() => spawnGateway(settings)));
  expect(await Promise.all(gateways.map((gateway) => gateway.stop()))).toEqual([0, 0, 0, 0]);
  expect(await migrate(database)).toEqual([]);
});

it('moves a store from SQLite to PostgreSQL and S3, where it serves the same ids and history', async () => {
  const source = await busyGateway();
  const folder = newFolder();
  const target = await newStores(true);
  await succeeds(['export', folder], source.settings);
  await succeeds(['import', folder], target.settings);
  expect(await contentsOf(target)).toEqual(await contentsOf(source));

  const gateway = await spawnGateway(target.settings);
  onTestFinished(() => gateway.stop());
  const client = plainClient(gateway.baseUrl, await tokenFor());
  expect(await client.bytesOf(source.current)).toEqual(await source.client.bytesOf(source.current));
  await client.published(summarySubmission(ihiNumber(1), replacing(source.current)));
  expect(await client.documentsOf(ihiNumber(1), 'superseded')).toHaveLength(2);
});

it("runs the operator's commands on a Worker's D1 and R2, through wrangler", { timeout: 300_000 }, async () => {
  const project = newFolder();
  copyFileSync('wrangler.toml', join(project, 'wrangler.toml'));
  symlinkSync(resolve('node_modules'), join(project, 'node_modules'));
  const onWorker = (...args) =>
    succeeds([...args, '--wrangler', 'local'], { HOME: project, WRANGLER_HIDE_BANNER: 'true' }, project);
  const source = await busyGateway();
  const [there, back] = [newFolder(), newFolder()];

  await succeeds(['export', there], source.settings);
  await onWorker('import', there);
  await onWorker('export', back);
  const target = await newStores();
  await succeeds(['import', back], target.settings);
  expect(await contentsOf(target)).toEqual(await contentsOf(source));

  expect(await onWorker('erase', '--document', source.note.id, '--reason', 'Order 17', '--yes')).toContain('Erased 1');
  expect(await onWorker('verify')).toContain('Checked 2 documents: none damaged');
});
