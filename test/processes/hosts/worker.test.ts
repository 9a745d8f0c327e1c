import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { createDevIssuer } from '../../../src/auth/dev-issuer.ts';
import { WORKER_LIMITS } from '../../../src/settings/limits.ts';
import { tokenFor, trust } from '../../support/gateway-process.ts';
import { largestSummary } from '../../support/largest-summaries.ts';
import { newIhi, submissionOf, summarySubmission, transactionOf } from '../../support/synthetic.ts';
import { builtWorker, startWorkerd } from '../../support/workerd.ts';

const bindings = { ...trust, BASE_URL: 'https://mhd.example.org/fhir' };
const ready = { bindings, d1Databases: ['DB'], r2Buckets: ['DOCUMENTS'] };
const uploadedText = async () => (await builtWorker()).map(({ contents }) => contents).join('');

it('is built by wrangler deploy --dry-run, and is under 1.5 MB gzipped', async () => {
  expect(gzipSync(await uploadedText()).length).toBeLessThan(1_500_000);
});

it.each([
  ['the rules', 'A document must have a date'],
  ['the console', '"main.js":"H4sI'],
])('holds %s in a Text module, and not in the script that each isolate parses', async (_, part) => {
  const holders = (await builtWorker()).filter(({ contents }) => contents.includes(part));
  expect(holders.map(({ type }) => type)).toEqual(['Text']);
});

it('is all ASCII, because one other character would double the memory that its text takes', async () => {
  // The bundler escapes such characters everywhere but in a regular expression.
  expect((await uploadedText()).match(/[^\p{ASCII}].{0,40}/gu)).toBeNull();
});

it('ships with no logs, no preview URLs and the policy for independent clinics', async () => {
  const { unstable_readConfig } = await import('wrangler');
  expect(unstable_readConfig({ config: 'wrangler.toml' })).toMatchObject({
    preview_urls: false,
    observability: { enabled: false, logs: { enabled: false }, traces: { enabled: false } },
    vars: { ACCESS_POLICY: 'network' },
  });
});

describe('one isolate', () => {
  let worker;
  beforeAll(async () => {
    worker = await startWorkerd('test/support/workerd-rebound.ts', { ...ready, handleRuntimeStdio() {} });
  });
  afterAll(() => worker.dispose());

  const send = (url, { changed = {}, token, cf } = {}) =>
    worker.dispatchFetch(url, {
      cf,
      headers: { 'Changed-Bindings': JSON.stringify(changed), ...(token && { Authorization: `Bearer ${token}` }) },
    });
  const metadata = `${bindings.BASE_URL}/metadata`;
  const refusal = async (response) => [response.status, (await response.json()).issue[0].details.text];

  it('makes its tables when its first requests arrive together', async () => {
    const responses = await Promise.all([1, 2, 3, 4, 5, 6].map(() => send('https://mhd.example.org/ready')));
    expect(responses.map(({ status }) => status)).toEqual(Array(6).fill(200));
  });

  it.each([
    ['BASE_URL must be set', { BASE_URL: '' }],
    ['AUTH_ISSUER: must be set', { AUTH_ISSUER: '' }],
    ['needs a D1 binding named DB', { DB: null }],
    ['needs an R2 binding named DOCUMENTS', { DOCUMENTS: null }],
    ['needs AWS_ACCESS_KEY_ID', { S3_BUCKET: 'mhd' }],
  ])('answers 503 and says that %s', async (reason, changed) => {
    expect(await refusal(await send(metadata, { changed }))).toEqual([503, expect.stringContaining(reason)]);
  });

  it('stops trusting a key once it has been withdrawn', async () => {
    const search = `${bindings.BASE_URL}/DocumentReference?patient.identifier=urn:test|1`;
    const token = await tokenFor();
    expect((await send(search, { token })).status).toBe(200);
    const changed = { AUTH_JWKS: (await createDevIssuer()).settings.AUTH_JWKS };
    expect(await refusal(await send(search, { token, changed }))).toEqual([401, expect.stringMatching(/key|sign/)]);
  });

  it('refuses plain HTTP when its base is https, except on loopback', async () => {
    const plain = metadata.replace('https:', 'http:');
    expect(await refusal(await send(plain))).toEqual([403, expect.stringContaining('needs https')]);
    expect((await send('http://localhost/fhir/metadata')).status).toBe(200);
    expect((await send(plain, { changed: { BASE_URL: 'http://mhd.example.org/fhir' } })).status).toBe(200);
  });

  it.each([
    ['200000 values', 'json', `{"entry":[${'0,'.repeat(200_000)}0]}`, 0],

    ['5000 different', 'json', `{${Array.from({ length: 5001 }, (_, n) => `"n${n}":0`)}}`, 200_001],
    ['10000 resources', 'json', `{"entry":[${Array(10_001).fill('{"resourceType":"Basic"}')}]}`, 0],
    ['10000 resources', 'json', `{"entry":[${Array(10_001).fill('{"resourceType":"Basic"}'.padEnd(110))}]}`, 0],
    [
      '200000 values',
      'json',
      `{"resourceType":"Bundle","entry":[${Array(2000).fill(`[${Array(100).fill('"abc"')}]`)}]}`,
      0,
    ],
    ['10000 resources', 'xml', `<Bundle>${'<Basic/>'.repeat(10_000)}</Bundle>`, 0],
    ['100000 elements', 'xml', `<Bundle>${'<entry/>'.repeat(100_000)}</Bundle>`, 0],
  ])('refuses more than %s, to stay within its memory', async (reason, format, text, length) => {
    const response = await worker.dispatchFetch(`${bindings.BASE_URL}/Bundle?_format=json`, {
      method: 'POST',
      headers: { Authorization: `Bearer ${await tokenFor()}`, 'Content-Type': `application/fhir+${format}` },
      body: text.padEnd(length),
    });
    expect(await refusal(response)).toEqual([400, expect.stringContaining(`has more than ${reason}`)]);
  });

  it.each(['indented JSON', 'indented XML'])(
    'stores the largest summary in %s that the release did',
    async (layout) => {
      const { format, bytes } = largestSummary(layout, newIhi(), WORKER_LIMITS.MAX_BODY_BYTES);
      expect(bytes.length).toBeGreaterThan(4_000_000);
      const response = await worker.dispatchFetch(`${bindings.BASE_URL}/Bundle`, {
        method: 'POST',
        headers: { Authorization: `Bearer ${await tokenFor()}`, 'Content-Type': `application/fhir+${format}` },
        body: bytes,
      });
      expect(response.status, (await response.text()).slice(0, 500)).toBe(201);
    },
  );

  const post = async (path, body) =>
    worker.dispatchFetch(`${bindings.BASE_URL}${path}`, {
      method: 'POST',
      headers: { Authorization: `Bearer ${await tokenFor()}`, 'Content-Type': 'application/fhir+json' },
      body: JSON.stringify(body),
    });

  it('refuses a Bundle with more entries than it allows resources', async () => {
    const response = await post('/Bundle', { resourceType: 'Bundle', type: 'document', entry: Array(10_001).fill({}) });
    expect(await refusal(response)).toEqual([422, expect.stringContaining('10000 entries at most')]);
  });

  it.each([
    [120_000, 422, '"numbers"'],
    [130_000, 413, '250000 values together'],
  ])('answers two documents of %i values in one transaction with %i', async (count, status, reason) => {
    const [ihi, bytes] = [
      newIhi(),
      Buffer.from(JSON.stringify({ resourceType: 'Patient', numbers: Array(count).fill(true) })),
    ];
    const { resource } = transactionOf([1, 2].map(() => submissionOf(ihi, bytes, 'application/fhir+json')));
    expect(await refusal(await post('', resource))).toEqual([status, expect.stringContaining(reason)]);
  });

  it('stores a document that is too large to send back, and says so', async () => {
    const bundle = JSON.parse(summarySubmission(newIhi()).bytes);
    const resource = { resourceType: 'Binary', contentType: 'application/pdf', data: 'AAAA'.repeat(1_900_000) };
    bundle.entry.push({ fullUrl: `urn:uuid:${crypto.randomUUID()}`, resource });
    const body = JSON.stringify(bundle);
    const headers = { Authorization: `Bearer ${await tokenFor()}`, 'Content-Type': 'application/fhir+json' };
    const response = await worker.dispatchFetch(`${bindings.BASE_URL}/Bundle`, {
      method: 'POST',
      headers: { ...headers, Prefer: 'return=representation' },
      body,
    });
    const { issue } = await response.json();
    expect([response.status, issue[1].details.text]).toEqual([201, expect.stringContaining('14680064 bytes together')]);
    const read = await worker.dispatchFetch(response.headers.get('Location'), { headers });
    expect((await read.text()) === body).toBe(true);
  });

  it.each(['SSLv3', 'TLSv1', 'TLSv1.1'])('refuses %s', async (tlsVersion) => {
    const response = await send(metadata, { cf: { tlsVersion } });
    expect(await refusal(response)).toEqual([403, expect.stringContaining('TLS 1.2 or later')]);
  });

  it.each(['TLSv1.2', 'TLSv1.3'])('accepts %s', async (tlsVersion) => {
    expect((await send(metadata, { cf: { tlsVersion } })).status).toBe(200);
  });
});
