import { afterEach, expect, test, vi } from 'vitest';
import { Connection } from '../../../src/client/connection.ts';
import { createClient, NO_ANSWER } from '../../../src/client/index.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { IHI } from '../cli/support.ts';
import { failureOf } from './support.ts';

const baseUrl = 'https://mhd.example.org/fhir';
const NOW = Date.parse('2026-03-12T00:00:00Z');
afterEach(() => vi.useRealTimers());

/** Downloads from a `fetch` that always gives one answer, on a fake clock. Gives the second of each request. */
async function attemptsAt(answer, options = {}) {
  vi.useFakeTimers({ now: NOW });
  const seconds = [];
  const fetch = async () => seconds.push((Date.now() - NOW) / 1000) && answer();
  const failure = failureOf(createClient({ baseUrl, fetch, ...options }).download('Binary/1'));
  await vi.runAllTimersAsync();
  return { seconds, error: await failure };
}

test.each([
  ['7', [0, 7, 14, 21]],
  ['Thu, 12 Mar 2026 00:00:30 GMT', [0, 30, 30, 30]],
  ['61', [0]],
])('Retry-After: %s gives requests at the seconds %j', async (wait, expected) => {
  const { seconds, error } = await attemptsAt(
    () => new Response(null, { status: 429, headers: { 'Retry-After': wait } }),
  );
  expect(seconds.map(Math.floor)).toEqual(expected);
  expect(error).toMatchObject({ status: 429, retryAfter: expect.any(Number) });
});

test.each([
  ...[408, 429, 502, 503, 504].map((status) => [status, 4]),
  ...[400, 401, 403, 404, 409, 410, 422, 500].map((status) => [status, 1]),
])('a %s is tried %s times, and its error has the OperationOutcome', async (status, count) => {
  const outcome = { resourceType: 'OperationOutcome', id: '1', issue: [{ severity: 'error', code: 'exception' }] };
  const { seconds, error } = await attemptsAt(() => Response.json(outcome, { status }), { token: 'fixed' });
  expect(seconds).toHaveLength(count);
  expect(error).toMatchObject({ status, outcome, issues: outcome.issue });
});

test('each try has a time limit, which covers its body', async () => {
  const { seconds, error } = await attemptsAt(() => new Response(new ReadableStream()), {
    timeoutMs: 2000,
    retries: 1,
  });
  expect(seconds).toHaveLength(2);
  expect(error).toMatchObject({ status: NO_ANSWER, message: 'No answer from https://mhd.example.org within 2 s.' });
});

test('by default, a server that stalls is tried once', async () => {
  const { seconds, error } = await attemptsAt(() => new Promise(() => {}));
  expect([seconds, error.message]).toEqual([[0], expect.stringContaining('within 300 s')]);
});

test("a patient's id alone is taken as Patient/id, and not as a route that the server lacks", async () => {
  const fetch = vi.fn(async () => Response.json({ resourceType: 'Bundle' }));
  await createClient({ baseUrl, fetch }).latestSummary({ reference: '123' });
  expect(fetch.mock.calls[0][0]).toBe(`${baseUrl}/Patient/123/$summary`);
});

test('an answer over the limit is refused', async () => {
  const { seconds, error } = await attemptsAt(() => new Response('four'), { maxBytes: 3 });
  expect([seconds, error.message]).toEqual([[0], expect.stringContaining('over the limit of 3 bytes')]);
});

test.each([
  ['a request', undefined],
  ['a wait', { status: 503, headers: { 'Retry-After': '50' }, body: '' }],
])('a signal ends %s with its own reason', async (_name, reply) => {
  const controller = new AbortController();
  const { origin, requests } = await startMockServer(() => setTimeout(() => controller.abort('enough'), 30) && reply);
  expect(await failureOf(createClient({ baseUrl: origin }).retrieve('1', controller))).toBe('enough');
  expect(requests).toHaveLength(1);
});

test('a server that does not enforce uniqueIds gets a document once, though its reply is lost', async () => {
  const entry = [];
  async function fetch(url, { method, body }) {
    if (method === 'GET')
      return Response.json({ resourceType: 'Bundle', entry: url.includes('/Patient?') ? [] : entry });
    entry.push({ resource: { ...JSON.parse(body).entry[1].resource, id: '7' } });
    return new Response(null, { status: 504, headers: { 'Retry-After': '0' } });
  }
  const published = await createClient({ baseUrl, fetch }).publish('A note', { name: 'a.txt', patient: { ihi: IHI } });
  expect(published.reference).toBe('DocumentReference/7');
  expect(entry).toHaveLength(1);
});

test('a connection that is kept to its own origin follows no redirect off it', async () => {
  const other = await startMockServer(() => ({ body: '' }));
  const { origin } = await startMockServer(() => ({ status: 302, headers: { Location: other.origin }, body: '' }));
  const connection = new Connection(origin, 'secret').within({ ownOriginOnly: true });
  await expect(connection.read('Patient', 'Patient/1')).rejects.toThrow(`leads to another, ${other.origin}`);
  expect(other.requests).toEqual([]);
});

test.each([
  [{ resourceType: 'Bundle' }, (client) => client.combinedSummary({ ihi: IHI }), 'not a combined one'],
  [{ resourceType: 'DocumentReference', status: 'current' }, (client) => client.retract('1'), 'did not retract'],
])('a server that ignores what was asked is found out (%#)', async (reply, call, reason) => {
  await expect(call(createClient({ baseUrl, fetch: async () => Response.json(reply) }))).rejects.toThrow(reason);
});

test.each([
  [(client) => client.latestSummary({ ihi: '' }), 'Name the patient'],
  [(client) => client.latestSummary(IHI), 'Name the patient'],
  [(client) => client.find({ patient: null }).next(), 'Name the patient'],
  [(client) => client.retract('https://other.example.org/fhir/DocumentReference/1'), 'not a DocumentReference on this'],
  [(client) => client.replace({ isNew: false }, 'A note'), 'Name the document'],
  [(client) => client.publish('A note'), 'Give the option contentType'],
  [(client) => client.publish('A note', { name: 'a.txt' }), 'Give the option patient'],
  [(client) => client.publish({ resourceType: 'Bundle', type: 'document' }), 'not valid FHIR R4'],
  [
    (client) =>
      client.publish({
        resourceType: 'Bundle',
        type: 'document',
        entry: [{ resource: { resourceType: 'Composition' } }],
      }),
    'not valid FHIR R4',
  ],
])('a call that cannot be right sends nothing (%#)', async (call, reason) => {
  const fetch = vi.fn();
  await expect(call(createClient({ baseUrl, fetch }))).rejects.toThrow(reason);
  expect(fetch).not.toHaveBeenCalled();
});
