import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { Connection } from '../../../src/client/connection.ts';
import { publish } from '../../../src/client/publish.ts';
import { retrieve } from '../../../src/client/retrieve.ts';
import { newestOf, search } from '../../../src/client/search.ts';
import { isError } from '../../../src/fhir/outcome.ts';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { IHI } from '../cli/support.ts';
import { sample } from '../fhir/support.ts';

const page = (resources, next?) => ({
  body: {
    resourceType: 'Bundle',
    entry: resources.map((resource) => ({ resource })),
    link: [{ relation: 'next', url: next }],
  },
});
const documentAt = (url, more = {}) => ({
  resourceType: 'DocumentReference',
  content: [{ attachment: { url, ...more } }],
});
const sha1 = (text, encoding) => createHash('sha1').update(text).digest(encoding);

async function serverThat(answer) {
  const server = await startMockServer(answer);
  return { ...server, connection: new Connection(`${server.origin}/fhir/`, 'secret') };
}

describe('the token stays with the origin of the base URL', () => {
  test.each([
    ['an attachment URL', (other) => ({ start: other })],
    ['a redirect', (other) => ({ start: 'Binary/1', reply: { status: 302, headers: { Location: other }, body: '' } })],
  ])('%s', async (_name, route) => {
    const other = await startMockServer(() => ({ body: 'letter' }));
    const { start, reply } = route(`${other.origin}/letter`);
    const { connection } = await serverThat(() => reply);
    expect(Buffer.from(await retrieve(connection, documentAt(start))).toString()).toBe('letter');
    expect(other.requests[0].headers.authorization).toBeUndefined();
  });

  test('a next link', async () => {
    const other = await startMockServer(() => page([{ ...documentAt('b'), date: '2026-01-01T00:00:00Z' }]));
    const { connection, requests } = await serverThat(() =>
      page([{ ...documentAt('a'), date: '2026-01-01T09:00:00+11:00' }], other.origin),
    );
    expect(await newestOf(search(connection, 'DocumentReference', []))).toMatchObject(documentAt('b'));
    expect(requests[0].headers.authorization).toBe('Bearer secret');
    expect(other.requests[0].headers.authorization).toBeUndefined();
  });

  test('a redirected POST goes nowhere', async () => {
    const other = await startMockServer(() => page([]));
    const { connection } = await serverThat(() => ({ status: 307, headers: { Location: other.origin }, body: '' }));
    await expect(connection.transact({ resourceType: 'Bundle' })).rejects.toThrow('answered 307, pointing to');
    expect(other.requests).toEqual([]);
  });
});

describe('retrieval', () => {
  test.each([sha1('letter', 'base64'), sha1('letter', 'hex'), btoa(sha1('letter', 'hex'))])(
    'the hash %s fits',
    async (hash) => {
      const { connection } = await serverThat(() => ({ body: 'letter' }));
      expect(await retrieve(connection, documentAt('Binary/1', { hash, size: 6 }))).toHaveLength(6);
    },
  );

  test.each([
    [documentAt('Binary/1', { hash: sha1('other', 'base64') }), 'does not have the hash'],
    [documentAt('Binary/1', { size: 7 }), 'has 6 bytes, but its metadata says 7'],
    [documentAt('urn:uuid:1'), 'not an http or https URL'],
    [documentAt(undefined), 'neither a URL nor data'],
  ])('%j is refused', async (document, reason) => {
    const { connection } = await serverThat(() => ({ body: 'letter' }));
    await expect(retrieve(connection, document)).rejects.toThrow(reason);
  });

  test('a document wrapped in a Binary resource is unwrapped', async () => {
    const { connection } = await serverThat(() => ({ body: { resourceType: 'Binary', data: btoa(sample) } }));
    const bytes = await retrieve(connection, documentAt('Binary/1', { contentType: 'application/fhir+json' }));
    expect(Buffer.from(bytes).toString()).toBe(sample);
  });
});

test.each([
  ['is always busy', { status: 503, headers: { 'Retry-After': '0' }, body: '' }, 'answered 503', 4],
  ['links to the same page', page([], 'next'), 'round in a circle', 2],
  ['redirects for ever', { status: 302, headers: { Location: '/' }, body: '' }, 'answered 302', 6],
  ['is not a FHIR server', { body: '<html/>' }, 'Is the base URL right?', 1],
])('a search ends when the server %s', async (_name, reply, reason, attempts) => {
  const { connection, requests } = await serverThat(() => reply);
  await expect(newestOf(search(connection, 'DocumentReference', []))).rejects.toThrow(reason);
  expect(requests).toHaveLength(attempts);
});

describe('publishing', () => {
  const accepted = {
    body: {
      resourceType: 'Bundle',
      entry: [{}, { response: { status: '201', location: 'DocumentReference/7/_history/1' } }],
    },
  };
  const send = (connection, options = {}) =>
    publish(connection, Buffer.from(sample), { sourceId: 'urn:oid:2.999', ...options });

  test("the request meets MHD's ProvideBundle profile", async () => {
    const { connection, requests } = await serverThat(({ method }) => (method === 'GET' ? { status: 404 } : accepted));
    const options = { registerPatient: true, replaces: 'DocumentReference/1' };
    expect(await send(connection, options)).toEqual({ reference: 'DocumentReference/7', isNew: true, issues: [] });
    const { url, body } = requests.findLast(({ method }) => method === 'POST');
    expect(url).toBe('/fhir');
    expect(JSON.parse(body).entry.map(({ resource }) => resource.resourceType)).toEqual([
      'List',
      'DocumentReference',
      'Binary',
      'Patient',
      'Parameters',
    ]);
    const profile = 'https://profiles.ihe.net/ITI/MHD/StructureDefinition/IHE.MHD.Minimal.ProvideBundle';
    expect(validate(body, { profile }).issue.filter(isError)).toEqual([]);
  });

  test.each([
    [IHI, 'Patient/9'],
    ['8003608129473518', undefined],
  ])("the server's Patient with the IHI %s gives the subject %s", async (value, reference) => {
    const found = page([{ resourceType: 'Patient', id: '9', identifier: [{ system: IHI_SYSTEM, value }] }]);
    const { connection, requests } = await serverThat(({ method }) => (method === 'GET' ? found : accepted));
    await send(connection);
    const { subject } = JSON.parse(requests.findLast(({ method }) => method === 'POST').body).entry[1].resource;
    expect(subject).toEqual({ reference, identifier: { system: IHI_SYSTEM, value: IHI } });
  });

  test("an XDS registry's refusal of a repeat means that the document is there", async () => {
    const issue = [{ severity: 'error', details: { coding: [{ code: 'XDSDuplicateUniqueIdInRegistry' }] } }];
    const { connection, requests } = await serverThat(() => ({
      status: 400,
      body: { resourceType: 'OperationOutcome', issue },
    }));
    expect(await send(connection)).toMatchObject({ isNew: false });
    await send(connection);
    const [first, second] = requests
      .filter(({ body }) => body)
      .map(({ body }) => JSON.parse(body).entry[0].resource.identifier);
    expect(second).toEqual(first);
  });
});
