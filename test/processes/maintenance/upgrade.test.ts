import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Backup } from '../../../src/maintenance/backup.ts';
import { importBackup } from '../../../src/maintenance/import.ts';
import { StoreUnavailable } from '../../../src/storage/store/errors.ts';
import { storeState } from '../../../src/storage/store/gate.ts';
import { applyMigrations } from '../../../src/storage/store/migrations.ts';
import { runCommand, spawnGateway, tokenFor, trust } from '../../support/gateway-process.ts';
import { FIXTURES, loadFormat1, plain } from '../../support/old-stores.ts';
import { newFolder, newStores, succeeds } from '../../support/operator.ts';
import { plainClient } from '../../support/plain-client.ts';
import { freePort } from '../../support/ports.ts';
import { ihiNumber } from '../../support/synthetic.ts';
import { upgradeContract } from '../../support/upgrade-contract.ts';
import { startWorkerd } from '../../support/workerd.ts';
import { inspectedStores, inspectorWorker, storeBindings, storesInWorkerd } from '../../support/workerd-stores.ts';

const BACKUP = join(FIXTURES, 'backup-0.1.0');

async function answerTo(url) {
  const response = await fetch(url);
  return [response.status, await response.text()];
}

async function halfImport(stores) {
  let commits = 0;
  const batch = (...args) =>
    ++commits > 3 ? Promise.reject(new StoreUnavailable('Lost.')) : stores.database.batch(...args);
  const failing = { ...stores, database: { ...stores.database, batch } };
  await expect(importBackup(failing, new Backup(BACKUP))).rejects.toThrow('Lost.');
}

describe('on D1', () => upgradeContract(storesInWorkerd));

it('serve listens during an upgrade, stops on SIGTERM, and is carried on by several gateways', async () => {
  const stores = await newStores();
  await loadFormat1(stores, 2000);
  const lines = [];
  const first = await spawnGateway(stores.settings, { onLine: (line) => lines.push(JSON.parse(line).message) });
  onTestFinished(() => first.stop('SIGKILL'));
  expect(await answerTo(new URL('/health', first.baseUrl))).toEqual([200, '{"status":"ok"}']);
  expect(await answerTo(new URL('/ready', first.baseUrl))).toEqual([503, expect.stringContaining('being upgraded')]);
  expect(await first.stop()).toBe(0);
  expect(lines).toContain('Upgrading the store');
  expect(lines.at(-1)).toContain('carries on at the next start');
  expect(await storeState(stores.database)).toBe('upgrading');
  expect((await runCommand(['verify'], stores.settings)).stderr).toContain('run: mhd-gateway migrate');

  const gateways = await Promise.all([1, 2, 3].map(() => spawnGateway(stores.settings)));
  onTestFinished(() => Promise.all(gateways.map((gateway) => gateway.stop('SIGKILL'))));
  for (const { baseUrl } of gateways) {
    const isReady = async () => expect((await answerTo(new URL('/ready', baseUrl)))[0]).toBe(200);
    await vi.waitFor(isReady, { timeout: 100_000, interval: 200 });
    expect(await plainClient(baseUrl, await tokenFor()).documentsOf(ihiNumber(1))).toHaveLength(1);
  }
  expect(await Promise.all(gateways.map((gateway) => gateway.stop()))).toEqual([0, 0, 0]);
});

it('serve exits with the cause when its upgrade fails', async () => {
  const stores = await newStores();
  await loadFormat1(stores, 1);
  await stores.database.batch([plain('drop table share_link')]);
  const { code, stderr } = await runCommand(['serve'], { ...trust, ...stores.settings, PORT: '0' });
  expect([code, stderr]).toEqual([1, expect.stringContaining('no such table: share_link')]);
});

it('migrate says that it has done something when it finishes an upgrade that another began', async () => {
  const stores = await newStores();
  await loadFormat1(stores, 1);
  await applyMigrations(stores.database);
  expect(await succeeds(['migrate'], stores.settings)).toContain('is now at format version');
});

it('every command refuses a half-imported store, and says to run the import again', async () => {
  const stores = await newStores();
  await halfImport(stores);
  const settings = { ...trust, ...stores.settings, PORT: '0' };
  const commands = [['serve'], ['migrate'], ['verify'], ['export', newFolder()], ['sweep'], ['reindex'], ['doctor']];
  for (const command of commands) {
    const { code, stdout, stderr } = await runCommand(command, settings);
    expect([code, stdout + stderr], command[0]).toEqual([1, expect.stringContaining('run the import again')]);
  }
  await succeeds(['import', BACKUP], settings);
  expect(await succeeds(['reindex'], { ...settings, TIME_ZONE: 'Australia/Perth' })).toMatch(
    /^Reindexed \d\d resources, reading dates with no zone in Australia\/Perth/,
  );
  const mistyped = await runCommand(['reindex'], { ...settings, TIME_ZONE: 'Perth' });
  expect([mistyped.code, mistyped.stderr]).toEqual([2, expect.stringContaining('must be an IANA time zone')]);
});

it('reindex names a resource whose JSON is damaged, and does the rest', async () => {
  const { settings, database } = await newStores();
  await succeeds(['import', BACKUP], settings);
  await database.batch([plain("update resources set body = '{' where id = 'plain'")]);
  const { code, stdout } = await runCommand(['reindex'], settings);
  expect([code, stdout]).toEqual([1, expect.stringMatching(/^Reindexed .*\nPatient\/plain: its JSON is damaged/)]);
});

describe('the Worker', () => {
  async function worker() {
    const port = await freePort();
    const origin = `http://127.0.0.1:${port}`;
    const options = { port, ...storeBindings({ ...trust, BASE_URL: `${origin}/fhir` }), handleRuntimeStdio() {} };
    const miniflare = await startWorkerd('src/hosts/worker.ts', options, [await inspectorWorker()]);
    onTestFinished(() => miniflare.dispose());
    return { origin, ...(await inspectedStores(miniflare)) };
  }

  it('upgrades a part of the store in each request, and serves nothing until the end', async () => {
    const { origin, ...stores } = await worker();
    await loadFormat1(stores, 900);
    expect(await answerTo(`${origin}/health`)).toEqual([200, '{"status":"ok"}']);
    expect(await answerTo(`${origin}/ready`)).toEqual([503, expect.stringContaining('being upgraded')]);
    expect(await answerTo(`${origin}/fhir/metadata`)).toEqual([503, expect.stringContaining('being upgraded')]);
    const isServed = async () => expect((await answerTo(`${origin}/fhir/metadata`))[0]).toBe(200);
    await vi.waitFor(isServed, { timeout: 100_000 });
    expect(await plainClient(`${origin}/fhir`, await tokenFor()).documentsOf(ihiNumber(1))).toHaveLength(1);
  });

  it.each([
    ['had started', true],
    ['had not started', false],
  ])('refuses a half-imported store when it %s before the import', async (_, hasStarted) => {
    const { origin, ...stores } = await worker();
    if (hasStarted) expect((await answerTo(`${origin}/ready`))[0]).toBe(200);
    await halfImport(stores);
    const headers = { Authorization: `Bearer ${await tokenFor()}` };
    const response = await fetch(`${origin}/fhir/Patient/plain`, { headers });
    expect([response.status, await response.text()]).toEqual([503, expect.stringContaining('run the import again')]);
    await importBackup(stores, new Backup(BACKUP));
    expect((await fetch(`${origin}/fhir/Patient/plain`, { headers })).status).toBe(200);
  });
});
