import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { createClient, openLink } from '../../../../src/client/index.ts';
import { startMockServer } from '../../../support/mock-server.ts';
import { sample } from '../../fhir/support.ts';
import { failureOf, linkWith, sharedLink, textOf } from '../support.ts';

const summary = JSON.parse(sample);
const recipient = 'Synthetic Clinic & Co';
const open = (link, options = {}) => openLink(link, { recipient, ...options });
const padded = (length) => ({ resourceType: 'Basic', code: { text: 'a'.repeat(length) } });
const methodsOf = ({ requests }) => requests.map(({ method }) => method).join(' ');

describe.each([false, true])('with compression %s', (compress) => {
  test.each([
    ['an embedded file', {}, 'POST'],
    ['a located file', { embed: false }, 'POST GET'],
    ['a direct file', { flag: 'U' }, 'GET'],
  ])('%s is received byte for byte', async (_name, options, methods) => {
    const shared = await sharedLink([summary], { compress, ...options });
    const { label, files } = await open(`https://viewer.example.org/#${shared.link}`);
    expect(label).toBe('Synthetic');
    expect(files.map(({ contentType, bytes }) => [contentType, textOf(bytes)])).toEqual([
      ['application/fhir+json', JSON.stringify(summary)],
    ]);
    expect(methodsOf(shared)).toBe(methods);
    const [{ url, body }] = shared.requests;
    expect(body ? JSON.parse(body).recipient : new URL(url, shared.origin).searchParams.get('recipient')).toBe(
      recipient,
    );
  });

  test('the files together may reach the limit, and not pass it', async () => {
    const { link } = await sharedLink([padded(300_000), padded(300_000)], { compress, embed: false });
    const maxBytes = 2 * JSON.stringify(padded(300_000)).length;
    expect((await open(link, { maxBytes })).files).toHaveLength(2);
    expect(await failureOf(open(link, { maxBytes: maxBytes - 1 }))).toMatchObject({ reason: 'too-large' });
  });
});

test('several files keep their order, their types and their statuses', async () => {
  const { link, manifest } = await sharedLink(['a.b.c', summary]);
  manifest.status = 'can-change';
  manifest.files[1].status = 'retracted';
  expect((await open(link)).files).toMatchObject([
    { contentType: 'application/smart-health-card', status: 'can-change', isWithdrawn: false },
    { contentType: 'application/fhir+json', status: 'retracted', isWithdrawn: true },
  ]);
});

test("a client's token does not go with a link, even to its own server", async () => {
  const { link, origin, requests } = await sharedLink([summary], { embed: false });
  await createClient({ baseUrl: origin, token: 'secret' }).openLink(link, { recipient });
  expect(requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
});

describe('a passcode', () => {
  const passcode = 'synthetic-passcode';

  test('is asked for before any request, and a wrong one gives the attempts that remain', async () => {
    const { link, requests } = await sharedLink([summary], { flag: 'LP', passcode });
    expect(await failureOf(open(link))).toMatchObject({ reason: 'passcode-needed' });
    expect(await failureOf(open(link, { passcode: '0000' }))).toMatchObject({
      reason: 'passcode-wrong',
      remainingAttempts: 2,
      message: 'The passcode is wrong. Attempts left: 2.',
    });
    expect(await open(link, { passcode })).toMatchObject({ isLongTerm: true, files: [{ isWithdrawn: false }] });
    expect(requests).toHaveLength(2);
  });

  test.each([
    [429, 'rate-limited'],
    [503, 'bad-answer'],
    [307, 'bad-answer'],
  ])('is not sent again after a %s, and no secret is in the error', async (status, reason) => {
    const intercept = ({ url, body }) => ({ status, headers: { 'Retry-After': '0', Location: url }, body });
    const { link, payload, requests } = await sharedLink([summary], { flag: 'P', passcode, intercept });
    const error = await failureOf(open(link, { passcode }));
    expect(error).toMatchObject({ status, reason });
    expect(requests).toHaveLength(1);
    for (const secret of [passcode, payload.key, payload.url]) expect(inspect(error)).not.toContain(secret);
  });

  test('is not sent again for a fresh location', async () => {
    const intercept = ({ method }) => method === 'GET' && { status: 403, body: '' };
    const shared = await sharedLink([summary], { flag: 'P', passcode, embed: false, intercept });
    expect(await failureOf(open(shared.link, { passcode }))).toMatchObject({ reason: 'file-gone' });
    expect(methodsOf(shared)).toBe('POST GET');
  });

  test('is kept from a link that does not ask for one', async () => {
    const { link, requests } = await sharedLink([summary]);
    await open(link, { passcode });
    expect(JSON.parse(requests[0].body)).toEqual({ recipient });
  });
});

test.each([
  ['a 429', 0, { status: 429, headers: { 'Retry-After': '0' }, body: '' }, 'POST POST GET'],
  ['a location that has expired', 1, { status: 403, body: '' }, 'POST GET POST GET'],
  ['a redirect of its file', 1, { status: 302, headers: { Location: '/files/0' }, body: '' }, 'POST GET GET'],
])('a link without a passcode opens after %s', async (_name, at, reply, methods) => {
  const shared = await sharedLink([summary], { embed: false, intercept: (_, count) => count === at && reply });
  expect((await open(shared.link)).files).toHaveLength(1);
  expect(methodsOf(shared)).toBe(methods);
});

test.each([
  [{ status: 404, body: '' }, { reason: 'not-active' }],
  [
    { status: 429, headers: { 'Retry-After': '120' }, body: '' },
    { reason: 'rate-limited', retryAfter: 120 },
  ],
  [{ body: '<html/>' }, { message: expect.stringContaining('not a manifest') }],
  [{ body: { files: [] } }, { message: 'This link has no files.' }],
  [{ body: { files: [{}] } }, { message: expect.stringContaining('neither embedded nor') }],
  [{ body: { files: Array(101).fill({}) } }, { message: 'This link has over 100 files.' }],
  [{ body: { files: [{ embedded: 'a.b' }] } }, { message: expect.stringContaining('not a JWE') }],
])('a manifest request is not repeated after a refusal or a bad answer (%#)', async (reply, expected) => {
  const { link, requests } = await sharedLink([summary], { intercept: () => reply });
  expect(await failureOf(open(link))).toMatchObject(expected);
  expect(requests).toHaveLength(1);
});

test.each([
  [{ exp: 1 }, 'expired at 1970-01-01T00:00:01', 0],
  [{ v: 2 }, 'needs version 2', 0],
  [{ key: 'A'.repeat(43) }, 'key does not fit', 1],
])('a link with %j is refused', async (change, reason, count) => {
  const { payload, requests } = await sharedLink([summary]);
  await expect(open(linkWith({ ...payload, ...change }))).rejects.toThrow(reason);
  expect(requests).toHaveLength(count);
});

describe('with a fetch that goes nowhere', () => {
  const key = 'A'.repeat(43);
  const LINKS = 'https://links.example.org/m';
  const locating = (location) => () => Response.json({ files: [{ location }] });
  const redirecting = (Location) => () => new Response(null, { status: 302, headers: { Location } });

  test.each([
    ['a link', { url: 'http://links.example.org/m' }, locating(LINKS), 'is not https', []],
    ['a location', { url: LINKS }, locating('http://files.example.org/1'), 'is not https', [LINKS]],
    ['a location', { url: LINKS }, locating('https://localhost/1'), 'is on this machine', [LINKS]],
    ['a redirect', { url: LINKS, flag: 'U' }, redirecting('http://files.example.org/1'), 'is not https', [LINKS]],
  ])('%s is held to the rule on addresses (%#)', async (_name, payload, answer, reason, expected) => {
    const fetched = [];
    const fetch = async (url) => fetched.push(url.split('?')[0]) && answer();
    const error = await failureOf(open(linkWith({ key, ...payload }), { fetch }));
    expect(error).toMatchObject({ reason: 'address-refused', message: expect.stringContaining(reason) });
    expect(fetched).toEqual(expected);
  });

  test('a body with no end is cut off', async () => {
    const fetch = async () => new Response(new ReadableStream({ pull: (body) => body.enqueue(new Uint8Array(4096)) }));
    const error = await failureOf(open(linkWith({ key, url: LINKS }), { fetch, maxBytes: 1000 }));
    expect(error.message).toBe('The files of this link are over the limit of 1000 bytes.');
  });
});

test('a server that stalls is given up on, at the time limit or when the caller says', async () => {
  const { origin } = await startMockServer(() => undefined);
  const link = linkWith({ url: `${origin}/secret`, key: 'A'.repeat(43) });
  expect(await failureOf(open(link, { timeoutMs: 50 }))).toMatchObject({
    reason: 'no-answer',
    message: `No answer from ${origin} within 0.05 s.`,
  });
  expect(await failureOf(open(link, { signal: AbortSignal.timeout(20) }))).toMatchObject({ name: 'TimeoutError' });
});
