import { afterAll, beforeAll, expect, test } from 'vitest';
import { tokenFor, trust } from '../../support/gateway-process.ts';
import { startWorkerd } from '../../support/workerd.ts';

const BASE_URL = 'https://mhd.example.org/fhir';

let worker;
beforeAll(async () => {
  const options = { bindings: { ...trust, BASE_URL }, d1Databases: ['DB'], r2Buckets: ['DOCUMENTS'] };
  worker = await startWorkerd('test/support/embedding-worker.ts', { ...options, handleRuntimeStdio() {} });
});
afterAll(() => worker?.dispose());

async function reasonFor(body, settings = {}) {
  const headers = {
    Authorization: `Bearer ${await tokenFor()}`,
    'Content-Type': `application/fhir+${body.startsWith('<') ? 'xml' : 'json'}`,
    Accept: 'application/fhir+json',
    'Further-Settings': JSON.stringify(settings),
  };
  const response = await worker.dispatchFetch(`${BASE_URL}/Bundle`, { method: 'POST', headers, body });
  return (await response.json()).issue[0].details.text;
}

const json = (elements) => JSON.stringify({ resourceType: 'Bundle', type: 'collection', ...elements });
const xml = (content) => `<Bundle xmlns="http://hl7.org/fhir"><type value="collection"/>${content}</Bundle>`;
const names = Array.from({ length: 5000 }, (_, index) => [`name${index}`.padEnd(40, 'x'), true]);

test.each([
  ['MAX_JSON_VALUES', 300_000, '200000 values', json({ link: Array(200_000).fill(true) })],
  ['MAX_JSON_NAMES', 'none', '5000 different property names', json(Object.fromEntries(names))],
  ['MAX_RESOURCES', 20_000, '10000 resources', json({ entry: Array(10_000).fill({ resourceType: 'Basic' }) })],
  ['MAX_XML_NODES', 'none', '100000 elements and attributes', xml('<link/>'.repeat(100_000))],
  ['MAX_XML_BREAKS', '700000', '600000 tabs', xml('\n'.repeat(600_001))],
  ['MAX_BODY_BYTES', 11_000_000, '10485760 bytes', json({}).padEnd(10 * 1024 * 1024 + 1)],
])("an embedded gateway has the Worker's %s, unless it is set to %s", async (name, raised, reason, body) => {
  expect(await reasonFor(body, { [name]: raised })).toContain('Only a Bundle whose type is "document"');
  expect(await reasonFor(body)).toContain(reason);
});
