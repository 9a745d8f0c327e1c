import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { createGateway } from '../../../../../src/api/gateway.ts';
import { migrate } from '../../../../../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../../../../../src/settings/settings.ts';
import { StoreUnavailable } from '../../../../../src/storage/store/errors.ts';
import { tokenFor, trust } from '../../../../support/gateway-process.ts';
import { plainClient } from '../../../../support/plain-client.ts';
import { freshStores, objectKeys } from '../../../../support/stores.ts';
import { newIhi, noteSubmission } from '../../../../support/synthetic.ts';

const BASE_URL = 'http://localhost/fhir';
const refuse = () => Promise.reject(new StoreUnavailable('refused'));
const run = (sql) => stores.database.batch([{ sql, parameters: [] }]);
let stores;

beforeAll(async () => {
  stores = await freshStores();
  await migrate(stores.database);
});
afterAll(() => stores.remove());

/** A gateway whose stores' methods can be spied on and replaced. */
function newGateway() {
  const [database, documents] = [{ ...stores.database }, { ...stores.documents }];
  const logs = [];
  const settings = parseSettings({ ...trust, BASE_URL });
  const app = createGateway({ database, documents, settings, log: (entry) => logs.push(entry) });
  return { app, database, documents, logs, ready: async () => (await app.request('/ready')).status };
}

it('leaves nothing behind', async () => {
  expect(await newGateway().ready()).toBe(200);
  expect(await objectKeys(stores.documents)).toEqual([]);
  expect(await stores.database.query({ sql: 'select id from resources', parameters: [] })).toEqual([]);
});

it.each([
  ['database', 'batch'],
  ['documents', 'put'],
])('is not ready while the %s can be read but not written', async (store, method) => {
  const gateway = newGateway();
  expect(await gateway.ready()).toBe(200);
  vi.spyOn(gateway[store], method).mockImplementationOnce(refuse);
  expect([await gateway.ready(), await gateway.ready()]).toEqual([503, 200]);
});

it('rations its writes, repeats the latest result meanwhile, and tries again later', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const { database, documents, ready } = newGateway();
  const [batch, put] = [vi.spyOn(database, 'batch'), vi.spyOn(documents, 'put').mockImplementation(refuse)];
  expect(new Set(await Promise.all(Array.from({ length: 50 }, ready)))).toEqual(new Set([503]));
  expect([batch.mock.calls.length, put.mock.calls.length]).toEqual([4, 4]);

  put.mockRestore();
  expect(await ready()).toBe(503);
  vi.advanceTimersByTime(5000);
  expect(await ready()).toBe(200);
});

it('is ready when objects cannot be deleted, and leaves only one', async () => {
  const { documents, ready } = newGateway();
  documents.delete = refuse;
  expect([await ready(), await ready(), await ready()]).toEqual([200, 200, 200]);
  expect(await objectKeys(stores.documents)).toHaveLength(1);
});

it('is not ready after a permanent SQL error, which a publish reports as a 500 with no advice to retry', async () => {
  await run("create trigger broken before insert on resources begin select raise(abort, 'broken table'); end");
  onTestFinished(() => run('drop trigger broken'));
  const { app, logs, ready } = newGateway();
  const response = await plainClient(BASE_URL, await tokenFor(), app.request).publish(noteSubmission(newIhi()));
  expect([response.status, response.headers.get('Retry-After')]).toEqual([500, null]);
  expect(JSON.stringify(logs)).toContain('SQLite: broken table');
  expect(await ready()).toBe(503);
});
