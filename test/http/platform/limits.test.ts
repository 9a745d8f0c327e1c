import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { MAX_ENTRIES } from '../../../src/features/publish/parse/bundle-entries.ts';
import { MAX_METADATA_LENGTH } from '../../../src/storage/search/indexing.ts';
import { MAX_QUERY_VALUES } from '../../../src/storage/search/query.ts';
import { searchTable } from '../../../src/storage/search/table.ts';
import { useApi } from '../../support/api.ts';
import { consentOf, deny } from '../../support/consents.ts';
import { onWorkerd } from '../../support/gateway.ts';
import { tokenFor } from '../../support/gateway-process.ts';
import { stewardOf } from '../../support/identity.ts';
import { clientThrough } from '../../support/intercepted.ts';
import { contentPath, plainClient } from '../../support/plain-client.ts';
import { expectRefusal, textsOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, replacing, submissionOf, transactionOf } from '../../support/synthetic.ts';

const api = useApi();
const GZIP = { 'Content-Encoding': 'gzip' };
const MAX_BODY_BYTES = (onWorkerd ? 10 : 32) * 1024 * 1024;

describe('the body limit', () => {
  const post = (body, headers) => plainClient(api.baseUrl, api.token).post('DocumentReference', body, headers);
  const chunked = (bytes) => new Blob([bytes]).stream();
  const WAYS = [
    ['with a length', (bytes) => post(bytes)],
    ['chunked', (bytes) => post(chunked(bytes))],
    ['gzipped', (bytes) => post(gzipSync(bytes, { level: 1 }), GZIP)],
  ];
  const scan = Buffer.alloc((MAX_BODY_BYTES / 4) * 3 - 3000, randomBytes(1000));
  const bodyOfSize = (size) =>
    Buffer.from(JSON.stringify(submissionOf(newIhi(), scan, 'application/pdf').resource).padEnd(size));

  it.each(WAYS)('lets the largest body through %s', async (_, send) => {
    const response = await send(bodyOfSize(MAX_BODY_BYTES));
    expect(response.status).toBe(201);
    expect((await api.get(contentPath(await response.json()))).bytes.equals(scan)).toBe(true);
  });

  it('refuses a declared length of one byte more without waiting for the body', async () => {
    const headers = { Authorization: `Bearer ${api.token}`, 'Content-Length': MAX_BODY_BYTES + 1 };
    const upload = request(`${api.baseUrl}/DocumentReference`, { method: 'POST', headers }).on('error', () => {});
    upload.write('{');
    const [response] = await once(upload, 'response');
    expect(response.statusCode).toBe(413);
    expect(await text(response)).toContain(`limit of ${MAX_BODY_BYTES} bytes`);
    upload.destroy();
  });

  it.each(WAYS.slice(1))('refuses one byte more %s', async (_, send) => {
    const response = await api.leavingNothing(() => send(bodyOfSize(MAX_BODY_BYTES + 1)));
    expect(response.status).toBe(413);
    expect(await response.text()).toContain(`limit of ${MAX_BODY_BYTES} bytes`);
  });

  it('refuses a body that is not the gzip it claims to be', async () => {
    expectRefusal(await api.post('DocumentReference', '{}', GZIP), 400, 'not valid gzip');
  });

  it('queues large uploads that arrive together, and stores each', async () => {
    const scans = Array.from({ length: 5 }, () =>
      submissionOf(newIhi(), scan.subarray(0, scan.length / 3), 'application/pdf'),
    );
    const replies = await Promise.all(scans.map((one) => api.publish(one)));
    expect(replies.map(({ status }) => status)).toEqual(scans.map(() => 201));
  });
});

/** A client that holds each request to D1's documented limits, whichever engine is beneath. */
async function withinD1Limits(use) {
  const statements = [];
  const client = await clientThrough(api.gateway, (name, call, given) => {
    if (name === 'query' || name === 'batch') statements.push(...[given].flat());
    return call();
  });
  const result = await use(client);
  const largest = (texts) => Math.max(...texts.map((text) => Buffer.byteLength(String(text))));
  expect(statements.length).toBeLessThanOrEqual(50);
  expect(largest(statements.map(({ sql }) => sql))).toBeLessThan(100_000);
  expect(largest(statements.flatMap(({ parameters }) => parameters))).toBeLessThan(2_000_000);
  return result;
}

describe("within D1's limits", () => {
  it('the largest transaction is stored, repeated and replaced', async () => {
    const ihi = newIhi();
    const count = Math.floor((MAX_ENTRIES - 1) / 2);
    const description = '語'.repeat(30_000);
    const first = transactionOf(Array.from({ length: count }, () => noteSubmission(ihi, { description })));
    await withinD1Limits((client) => client.published(first));
    await withinD1Limits((client) => client.published(first));
    const documents = await api.found(`DocumentReference?${byIhi(ihi)}&_count=100`);
    expect(documents).toHaveLength(count);

    const second = transactionOf(documents.map((document) => noteSubmission(ihi, replacing(document))));
    await withinD1Limits((client) => client.published(second));
    expect(await api.found(`DocumentReference?${byIhi(ihi)}&status=superseded&_count=100`)).toHaveLength(count);
  });

  it('the largest metadata is stored, in characters of three bytes', async () => {
    const description = '語'.repeat(MAX_METADATA_LENGTH - 2000);
    const { id } = await withinD1Limits((client) => client.published(noteSubmission(newIhi(), { description })));
    expect((await api.read(`DocumentReference/${id}`)).description === description).toBe(true);
  });

  const formOf = (bytes) => ({ contentType: 'application/pdf', data: randomBytes(bytes).toString('base64') });

  it.each([
    [570_000, 1],
    [300_000, 125_000],
  ])(
    'a Consent with a form of %i bytes and %i indexed characters is stored and withdrawn',
    async (bytes, characters) => {
      const { patient } = await api.stored(noteSubmission(newIhi()));
      const steward = await stewardOf(api.gateway);
      const headers = { Authorization: `Bearer ${await tokenFor({ scope: 'system/*.cruds __steward' })}` };
      const sourceAttachment = formOf(bytes);
      const identifier = [{ system: 'urn:example:ids', value: '語'.repeat(characters) }];
      const given = consentOf(patient, deny(), { sourceAttachment, identifier });
      const created = await withinD1Limits((client) => client.post('Consent', JSON.stringify(given), headers));
      expect(created.status).toBe(201);
      const consent = await created.json();
      const withdrawn = JSON.stringify({ ...consent, status: 'inactive' });
      const updated = await withinD1Limits((client) => client.put(`Consent/${consent.id}`, withdrawn, headers));
      expect(updated.status).toBe(200);
      for (const version of [1, 2]) {
        const held = await steward.read(`Consent/${consent.id}/_history/${version}`);
        expect(held.sourceAttachment.data === sourceAttachment.data).toBe(true);
      }
    },
  );

  it('a resource that is too large is refused in words that fit its type', async () => {
    const { patient } = await api.stored(noteSubmission(newIhi()));
    const steward = await stewardOf(api.gateway);
    const long = 'x'.repeat(MAX_METADATA_LENGTH);
    for (const elements of [{ sourceAttachment: formOf(590_000) }, { sourceAttachment: { title: long } }]) {
      const reply = await steward.post('Consent', consentOf(patient, deny(), elements));
      expectRefusal(reply, 413, 'The Consent is too large', 'a form of about 570 KB');
    }
    expectRefusal(await api.publish(noteSubmission(newIhi(), { description: long })), 413, 'not counting its document');
    const reply = await api.post('Organization', { resourceType: 'Organization', name: long });
    expectRefusal(reply, 413, 'The Organization is too large');
    expect(textsOf(reply.json)).not.toMatch(/document|form/);
  });

  it('a very long identifier is stored and found', async () => {
    const value = randomBytes(3000).toString('hex');
    const { id } = await api.published(
      noteSubmission(newIhi(), { identifier: [{ system: 'urn:example:ids', value }] }),
    );
    expect(await api.foundIds(`DocumentReference?identifier=urn:example:ids|${value}`)).toEqual([id]);
    expect(await api.foundIds(`DocumentReference?identifier=urn:example:ids|${value}0`)).toEqual([]);
  });

  const VALUES = {
    date: (n) => `ne${1900 + n}`,
    token: (n) => `urn:example:codes|${n}`,
    string: (n) => `name ${n} `.padEnd(45, 'x'),
    uri: (n) => `urn:example:${n}`,
    reference: (n) => `id-${n}`,
  };

  it.each(Object.keys(searchTable))('the longest %s search runs, by each parameter', async (type) => {
    const steward = await stewardOf(api.gateway);
    const narrowing = searchTable[type].mustBeNarrow ? [['_id', 'x']] : [];
    for (const { name, type: kind } of searchTable[type].parameters) {
      const values = Array.from({ length: MAX_QUERY_VALUES - 1 }, (_, n) =>
        VALUES[name === '_id' ? 'reference' : kind](n),
      );
      for (const repeats of [1, 33, 49, 99]) {
        const parameters = values
          .slice(0, repeats)
          .map((_, place) => [name, values.filter((_, n) => n % repeats === place)]);
        const reply = await steward.post(`${type}/_search`, new URLSearchParams([...narrowing, ...parameters]));
        // A name is sought in four places, so it cannot be repeated as often as the rest.
        if (repeats > 33 && /^(author|source)\.(given|family)$/.test(name) && reply.status !== 200)
          expectRefusal(reply, 400, 'too complex');
        else expect.soft(reply.status, `${name} ${repeats} times: ${reply.text.slice(0, 200)}`).toBe(200);
      }
    }
  });

  it.each(['%00', '%ED%A0%80', '%F4%8F%BF%BF', "'%20or%201=1--", '%3F%241'])(
    'a search for %s finds nothing',
    async (text) => {
      for (const query of [
        'Patient?name=',
        'Patient?identifier=',
        'DocumentReference?patient.identifier=a|',
        'List?identifier=',
      ]) {
        expect(await api.found(query + text)).toEqual([]);
      }
    },
  );
});
