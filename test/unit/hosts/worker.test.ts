import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { trust } from '../../support/gateway-process.ts';
import { builtWorker, startWorkerd } from '../../support/workerd.ts';

const bindings = { ...trust, BASE_URL: 'https://mhd.example.org/fhir' };
const ready = { bindings, d1Databases: ['DB'], r2Buckets: ['DOCUMENTS'] };

it('is built by wrangler deploy --dry-run, and is under 1.5 MB gzipped', async () => {
  expect(gzipSync(readFileSync(await builtWorker())).length).toBeLessThan(1_500_000);
});

it.for([
  ['BASE_URL must be set', { bindings: { ...bindings, BASE_URL: '' } }],
  ['AUTH_ISSUER: must be set', { bindings: { ...bindings, AUTH_ISSUER: '' } }],
  ['needs a D1 binding named DB', { d1Databases: [] }],
  ['needs an R2 binding named DOCUMENTS', { r2Buckets: [] }],
  ['needs AWS_ACCESS_KEY_ID', { bindings: { ...bindings, S3_BUCKET: 'mhd' } }],
])('answers 503 and says that %s', async ([reason, fault], { onTestFinished }) => {
  const worker = await startWorkerd('src/hosts/worker.ts', { ...ready, ...fault, handleRuntimeStdio() {} });
  onTestFinished(() => worker.dispose());
  const response = await worker.dispatchFetch(`${bindings.BASE_URL}/metadata`);
  expect(response.status).toBe(503);
  expect((await response.json()).issue[0].details.text).toContain(reason);
});

it('makes its tables when its first requests arrive together', async ({ onTestFinished }) => {
  const worker = await startWorkerd('src/hosts/worker.ts', { ...ready, handleRuntimeStdio() {} });
  onTestFinished(() => worker.dispose());
  const responses = await Promise.all([1, 2, 3, 4].map(() => worker.dispatchFetch('https://mhd.example.org/ready')));
  expect(responses.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
});
