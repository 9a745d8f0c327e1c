import { Hono } from 'hono';
import { expect, test } from 'vitest';
import { createGateway } from '../../../src/api/gateway.ts';
import { parseSettings } from '../../../src/settings/settings.ts';
import { useApi } from '../../support/api.ts';
import { tokenFor, trust } from '../../support/gateway-process.ts';
import { newIhi, summarySubmission, transactionOf } from '../../support/synthetic.ts';

const BASE_URL = 'http://localhost/mhd/fhir';
const api = useApi();

/** An app of somebody else's with the gateway under /mhd, on the stores of the host under test. */
async function mounted() {
  const { database, documents } = api.gateway;
  const logs = [];
  const settings = parseSettings({ ...trust, BASE_URL });
  const app = new Hono().route(
    '/mhd',
    createGateway({ database, documents, settings, log: (each) => logs.push(each) }),
  );
  app.get('/own', (c) => c.text('own'));
  const headers = { Authorization: `Bearer ${await tokenFor()}`, 'Content-Type': 'application/fhir+json' };
  const send = (method, path, body) => app.request(path, { method, headers, body: body && JSON.stringify(body) });
  return { app, send, logs };
}

test('a mounted gateway takes a trailing slash and an escaped $, and logs each request once', async () => {
  const { send, logs } = await mounted();
  const summary = summarySubmission(newIhi());
  expect((await send('POST', '/mhd/fhir/', transactionOf([summary]).resource)).status).toBe(200);

  const identifier = encodeURIComponent(`${summary.resource.subject.identifier.system}|${summary.ihi}`);
  const latest = await send('GET', `/mhd/fhir/Patient/%24summary?identifier=${identifier}`);
  expect(await latest.text()).toBe(String(summary.bytes));
  expect(logs.map(({ route }) => route)).toEqual(['/fhir', '/fhir/Patient/$summary']);
});

test('a mounted gateway gives its own errors and headers, and leaves the rest of the app alone', async () => {
  const { app, send } = await mounted();
  const wrongMethod = await send('DELETE', '/mhd/fhir/Patient/1');
  expect([wrongMethod.status, wrongMethod.headers.get('Allow')]).toEqual([405, 'GET, HEAD, PUT']);
  expect(await (await send('GET', '/mhd/fhir/Observation')).text()).toContain('no such route');
  expect(await (await app.request('/mhd/fhir/Patient/1')).text()).toContain('needs an access token');

  const metadata = await app.request('/mhd/fhir/metadata', { headers: { Origin: 'https://app.example' } });
  expect(metadata.headers.get('Access-Control-Allow-Origin')).toBe('*');
  const own = await app.request('/own');
  expect([await own.text(), own.headers.get('X-Request-Id')]).toEqual(['own', null]);
});

test("a mounted gateway's console loads from under the prefix", async () => {
  const { app } = await mounted();
  expect((await app.request('/mhd')).headers.get('Location')).toBe('./mhd/');
  expect(await (await app.request('/mhd/')).text()).toContain('src="console/main.js"');
  expect((await app.request('/mhd/console/main.js')).status).toBe(200);
});

test("a caller's own X-Request-Id is not taken as the gateway's", async () => {
  const { headers } = await api.get('metadata', { 'X-Request-Id': 'chosen' });
  expect(headers.get('X-Request-Id')).toMatch(/^[\da-f-]{36}$/);
});
