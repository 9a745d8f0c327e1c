import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { startKeyServer } from '../../support/key-server.ts';
import { authenticatorFor, BASE_URL, secondsFromNow } from './support.ts';

const OPAQUE = 'Bearer opaque';
const active = { active: true, aud: BASE_URL, client_id: 'app', scope: 'system/*.rs' };
let server;

beforeEach(async () => {
  server = await startKeyServer();
  server.documents['/introspect'] = active;
});
afterEach(() => {
  vi.useRealTimers();
  return server.stop();
});

const asking = (settings = {}) =>
  authenticatorFor({
    AUTH_ISSUER: server.issuer,
    AUTH_INTROSPECTION_URL: `${server.issuer}/introspect`,
    AUTH_INTROSPECTION_CLIENT_ID: 'gateway',
    AUTH_INTROSPECTION_SECRET: 'synthetic',
    AUTH_CLIENTS_WITHOUT_AUDIENCE: 'listed',
    ...settings,
  }).authenticate;
const failure = (status, reason) => ({ status, message: expect.stringMatching(reason) });

test.each([
  ['for 30 seconds', undefined, 31],
  ['no longer than the token lasts', 20, 21],
])('an answer is kept %s', async (_, lifetime, secondsLater) => {
  vi.setSystemTime(Date.now());
  server.documents['/introspect'] = { ...active, exp: lifetime && secondsFromNow(lifetime) };
  const authenticate = asking();
  await authenticate(OPAQUE);
  server.documents['/introspect'] = { active: false };
  expect(await authenticate(OPAQUE)).toMatchObject({ issuer: server.issuer, clientId: 'app' });
  expect(server.requests).toEqual(['/introspect']);
  vi.setSystemTime(Date.now() + secondsLater * 1000);
  await expect(authenticate(OPAQUE)).rejects.toMatchObject(failure(401, /not active/));
});

test.each([
  [{ iss: 'urn:other' }, /issuer of the token/],
  [{ exp: 1 }, /expired/],
  [{ nbf: secondsFromNow(36_000) }, /not valid yet/],
  [{ aud: ['https://other.example'] }, /audience/],
  [{ aud: undefined, token_type: 'Bearer' }, /no usable aud/],
  [{ aud: undefined, client_id: 'listed' }, /may be a refresh token/],
  [{ aud: [], token_type: 'Bearer' }, /no usable aud/],
  [{ aud: [], client_id: 'listed', token_type: null }, /may be a refresh token/],
  [{ token_type: 'refresh_token' }, /refresh token/],
])('an active token is refused with %j', async (claims, reason) => {
  server.documents['/introspect'] = { ...active, ...claims };
  await expect(asking()(OPAQUE)).rejects.toMatchObject(failure(401, reason));
});

test('a member that is null is absent', async () => {
  const nulls = { iss: null, exp: null, nbf: null, sub: null, at_hash: null, token_type: null };
  server.documents['/introspect'] = { ...active, ...nulls };
  expect(await asking()(OPAQUE)).toMatchObject({ clientId: 'app', subject: undefined });
});

test.each([[undefined], [null], [[]]])('a listed client needs no audience: %j', async (aud) => {
  server.documents['/introspect'] = { ...active, aud, client_id: 'listed', token_type: 'Bearer' };
  expect(await asking()(OPAQUE)).toMatchObject({ clientId: 'listed' });
});

test("neither another issuer's JWT nor an overlong token is sent to the issuer", async () => {
  const jwt = await server.mint({ iss: 'urn:other' }, BASE_URL);
  await expect(asking()(`Bearer ${jwt}`)).rejects.toMatchObject(failure(401, /not one that this server trusts/));
  await expect(asking()(`Bearer ${'x'.repeat(4097)}`)).rejects.toMatchObject(failure(401, /4096/));
  expect(server.requests).toEqual([]);
});

test.each([
  [401, '{}', 503, /credentials/],
  [500, '', 503, /answered 500/],
  [307, '', 503, /answered 307/],
  [200, '<html>', 503, /cannot be read/],
  [200, '{"active":"false"}', 503, /cannot be read/],
  [400, '{"error":"unsupported_token_type"}', 401, /not active/],
])('the answer %i %s is a %i, and is not kept', async (answer, body, status, reason) => {
  const authenticate = asking();
  server.intercept = (response) => response.writeHead(answer, { location: '/introspect' }).end(body);
  await expect(authenticate(OPAQUE)).rejects.toMatchObject(failure(status, reason));
  server.intercept = undefined;
  expect(await authenticate(OPAQUE)).toMatchObject({ clientId: 'app' });
});

test('an issuer that never answers, or offers no endpoint, is a 503', async () => {
  const discovering = asking({ AUTH_INTROSPECTION_URL: '' });
  await expect(discovering(OPAQUE)).rejects.toMatchObject(failure(503, /set AUTH_INTROSPECTION_URL/));
  server.intercept = () => {};
  await expect(asking({ AUTH_TIMEOUT_MS: '20' })(OPAQUE)).rejects.toMatchObject(failure(503, /within 20 ms/));
});
