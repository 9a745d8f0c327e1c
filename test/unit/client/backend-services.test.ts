import { generateKeyPairSync } from 'node:crypto';
import { inspect } from 'node:util';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { createClient, TokenError } from '../../../src/client/index.ts';
import { startAuthorisationServer } from '../../support/authorisation-server.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { failureOf } from './support.ts';

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-384' });
const pemOf = ({ privateKey }, type = 'pkcs8') => privateKey.export({ format: 'pem', type });
const jwkOf = (key, kid) => ({ ...key.export({ format: 'jwk' }), kid });

let issuer;
beforeAll(async () => {
  issuer = await startAuthorisationServer([jwkOf(rsa.publicKey, 'rsa'), jwkOf(ec.publicKey, 'ec')]);
  issuer.context.audience = 'https://mhd.example.org/fhir';
});
afterAll(() => issuer.stop());
afterEach(() => vi.useRealTimers());

/** A client of a server that names the real issuer. `intercept` may answer a token request in the issuer's place. */
async function signingIn({ auth, accepts = () => true, intercept } = {}) {
  const tokenUrl = `${issuer.issuer}/token`;
  const { origin, requests } = await startMockServer(({ url, headers }) => {
    if (url === '/.well-known/smart-configuration') return { body: { token_endpoint: tokenUrl } };
    return accepts(headers.authorization) ? { body: headers.authorization.slice(7) } : { status: 401, body: '' };
  });
  const assertions = [];
  const client = createClient({
    baseUrl: origin,
    auth: { clientId: 'backend', privateKey: jwkOf(ec.privateKey, 'ec'), scope: 'system/*.rs', ...auth },
    async fetch(url, init) {
      if (url !== tokenUrl) return fetch(url, init);
      assertions.push(init.body.get('client_assertion'));
      return (await intercept?.(assertions, () => fetch(url, init))) || fetch(url, init);
    },
  });
  const tokenUsed = async (options) => Buffer.from(await client.download('Binary/1', options)).toString();
  return { client, tokenUsed, assertions, requests };
}

test.each([
  ['RS384', 'rsa', 'a JWK', { privateKey: jwkOf(rsa.privateKey, 'rsa') }],
  [
    'RS384',
    'rsa',
    'PEM with a BOM and CRLF',
    { privateKey: `\uFEFF${pemOf(rsa).replaceAll('\n', '\r\n')}`, keyId: 'rsa' },
  ],
  ['ES384', 'ec', 'PEM', { privateKey: pemOf(ec), keyId: 'ec' }],
  [
    'ES384',
    'ec',
    'a JWK Set',
    { privateKey: JSON.stringify({ keys: [jwkOf(ec.publicKey, 'ec'), jwkOf(ec.privateKey, 'ec')] }) },
  ],
])('the issuer takes %s with the key %s from %s', async (alg, kid, _form, auth) => {
  const { tokenUsed, assertions, requests } = await signingIn({ auth });
  expect(decodeJwt(await tokenUsed())).toMatchObject({ client_id: 'backend', scope: 'system/*.rs' });
  expect(assertions.map(decodeProtectedHeader)).toEqual([{ alg, kid, typ: 'JWT' }]);
  expect(requests[0].headers.authorization).toBeUndefined();
});

test('a token endpoint that is given is not discovered', async () => {
  const { tokenUsed, requests } = await signingIn({ auth: { tokenUrl: `${issuer.issuer}/token` } });
  await tokenUsed();
  expect(requests.map(({ url }) => url)).toEqual(['/Binary/1']);
});

test('calls share a token and its request, and it is renewed before it expires', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const { tokenUsed, assertions } = await signingIn();
  const [first, ...others] = await Promise.all([tokenUsed(), tokenUsed(), tokenUsed()]);
  vi.advanceTimersByTime(260_000);
  expect([...others, await tokenUsed()]).toEqual([first, first, first]);
  vi.advanceTimersByTime(20_000);
  expect(await tokenUsed()).not.toBe(first);
  expect(assertions).toHaveLength(2);
});

test('a refused token is renewed once for all the calls that used it', async () => {
  let revoked;
  const { tokenUsed, assertions } = await signingIn({ accepts: (header) => header !== `Bearer ${revoked}` });
  revoked = await tokenUsed();
  expect(new Set(await Promise.all([tokenUsed(), tokenUsed(), tokenUsed()])).size).toBe(1);
  expect(assertions).toHaveLength(2);
});

test('a second 401 is final', async () => {
  const { tokenUsed, assertions } = await signingIn({ accepts: () => false });
  expect(await failureOf(tokenUsed())).toMatchObject({ name: 'ClientError', status: 401 });
  expect(assertions).toHaveLength(2);
});

test('after a lost reply the next try has a new jti, which the issuer insists on', async () => {
  const lost = () => new Response(null, { status: 504, headers: { 'Retry-After': '0' } });
  const { tokenUsed, assertions } = await signingIn({
    intercept: ({ length }, send) => length === 1 && send().then(lost),
  });
  await tokenUsed();
  expect(new Set(assertions.map((each) => decodeJwt(each).jti)).size).toBe(2);
});

test('one call that is aborted does not end the token request of another', async () => {
  const controller = new AbortController();
  const { tokenUsed, assertions } = await signingIn({ intercept: () => controller.abort('enough') });
  const results = await Promise.allSettled([tokenUsed(controller), tokenUsed()]);
  expect(results).toMatchObject([{ reason: 'enough' }, { status: 'fulfilled' }]);
  expect(assertions).toHaveLength(1);
});

test('a refusal by the issuer ends a publish at once', async () => {
  const { client, assertions } = await signingIn({ auth: { clientId: 'unknown' } });
  const error = await failureOf(client.publish('A note', { name: 'a.txt', patient: { reference: 'Patient/1' } }));
  expect(error).toBeInstanceOf(TokenError);
  expect(error.message).toBe(`The token endpoint at ${issuer.issuer} gave no access token (HTTP 401, invalid_client).`);
  expect(assertions).toHaveLength(1);
});

test('an assertion that the issuer repeats stays out of the error', async () => {
  const intercept = ([assertion]) => Response.json({ error: assertion, error_description: assertion }, { status: 400 });
  const { tokenUsed, assertions } = await signingIn({ intercept });
  const error = inspect(await failureOf(tokenUsed()));
  expect(error).toContain('gave no access token (HTTP 400)');
  expect(error).not.toContain(assertions[0]);
});

test.each([
  [{ privateKey: pemOf(rsa, 'pkcs1') }, 'openssl pkcs8'],
  [{ privateKey: pemOf(generateKeyPairSync('ec', { namedCurve: 'P-256' })) }, 'EC on P-384'],
  [{ privateKey: pemOf(generateKeyPairSync('rsa', { modulusLength: 1024 })) }, 'at least 2048 bits'],
  [{ privateKey: jwkOf(ec.publicKey) }, 'one private key, but it holds 0'],
  [{ privateKey: '{"d": secret' }, /^The private key is neither a JWK nor PEM\.$/],
])('a key that cannot be used is refused before any request (%#)', async (auth, reason) => {
  const { tokenUsed, requests } = await signingIn({ auth });
  await expect(tokenUsed()).rejects.toThrow(reason);
  expect(requests).toEqual([]);
});

test.each([
  [{ token_endpoint: 'http://auth.example.org/token' }, 'must be an https URL'],
  [{}, 'names no token endpoint'],
])('no assertion is sent when the configuration is %j', async (configuration, reason) => {
  const fetch = vi.fn(async () => Response.json(configuration));
  const auth = { clientId: 'backend', privateKey: pemOf(ec), scope: 'system/*.rs' };
  await expect(createClient({ baseUrl: 'https://mhd.example.org', auth, fetch }).retrieve('1')).rejects.toThrow(reason);
  expect(fetch).toHaveBeenCalledOnce();
});
