import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { DEFAULT_SIZE_LIMITS } from '../../src/fhir/limits.ts';
import { tokenFor } from '../support/gateway-process.ts';
import { plainClient } from '../support/plain-client.ts';
import { residentMegabytes } from '../support/process-usage.ts';
import { serve, useServing } from '../support/serving.ts';
import { ihiNumber, noteSubmission, submissionOf } from '../support/synthetic.ts';

useServing();

const MIB = 1024 * 1024;
const CAP_MEGABYTES = 600;

async function cappedGateway() {
  const gateway = await serve({ NODE_OPTIONS: '--max-old-space-size=300' });
  return { client: plainClient(gateway.baseUrl, await tokenFor()), peak: () => residentMegabytes(gateway.pid).peak };
}

it('refuses many gzipped bodies that would each inflate to 4 GiB, in bounded memory', async () => {
  const { client, peak } = await cappedGateway();
  const body = Buffer.concat(Array(64).fill(gzipSync(Buffer.alloc(64 * MIB, ' '))));
  const responses = await Promise.all(
    Array.from({ length: 8 }, () => client.post('Bundle', body, { 'Content-Encoding': 'gzip' })),
  );
  expect(responses.map(({ status }) => status)).toEqual(Array(8).fill(413));
  expect(peak()).toBeLessThan(CAP_MEGABYTES);
});

it('takes more large uploads at once than its memory could hold, and small ones meanwhile', async () => {
  const { client, peak } = await cappedGateway();
  const body = new Blob([
    JSON.stringify(submissionOf(ihiNumber(1), randomBytes(23 * MIB), 'application/pdf').resource),
  ]);
  const uploads = Promise.all(Array.from({ length: 20 }, () => client.post('DocumentReference', body)));
  expect((await client.publish(noteSubmission(ihiNumber(2)))).status).toBe(201);

  const outcomes = (await uploads).map(({ ok, status, headers }) =>
    ok ? 'stored' : `${status} ${headers.get('Retry-After')}`,
  );
  expect(new Set(outcomes).add('503 5')).toEqual(new Set(['stored', '503 5']));
  expect(peak()).toBeLessThan(CAP_MEGABYTES);
});

it.each([
  ['json', '{"resourceType":"Bundle","type":"document","entry":[', '{},', DEFAULT_SIZE_LIMITS.MAX_JSON_VALUES, '{}]}'],
  ['xml', '<Bundle xmlns="http://hl7.org/fhir">', '<entry/>', DEFAULT_SIZE_LIMITS.MAX_XML_NODES, '</Bundle>'],
])('refuses floods of tiny %s values, just inside the limit and past it', async (format, start, item, limit, end) => {
  const { client, peak } = await cappedGateway();
  const send = (count) =>
    client.post('Bundle', `${start}${item.repeat(count)}${end}`, { 'Content-Type': `application/fhir+${format}` });
  const [past, ...inside] = await Promise.all([limit, ...Array(6).fill(limit - 10)].map(send));
  expect(await past.text()).toContain(`more than ${limit}`);
  // On a slow machine, the last may wait too long for memory, and be told to try again.
  const judged = inside.filter(({ status, headers }) => !(status === 503 && headers.has('Retry-After')));
  expect(judged.length).toBeGreaterThan(1);
  for (const { status } of judged) expect([400, 422]).toContain(status);
  expect(peak()).toBeLessThan(CAP_MEGABYTES);
});
