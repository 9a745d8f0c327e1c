import fc from 'fast-check';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { createDevIssuer } from '../../../src/auth/dev-issuer.ts';
import { authenticatorFor, BASE_URL, secondsFromNow } from './support.ts';

const issuer = await createDevIssuer();
const stranger = await createDevIssuer();
const { authenticate } = authenticatorFor(issuer.settings);
const bearer = async (claims = {}, signer = issuer) => `Bearer ${await signer.mint(claims, BASE_URL)}`;
const validClaims = { iss: issuer.settings.AUTH_ISSUER, aud: BASE_URL, exp: secondsFromNow(600), sub: 'someone' };

function invalid(reason) {
  return {
    status: 401,
    message: expect.stringMatching(reason),
    headers: { 'WWW-Authenticate': expect.stringMatching(/^Bearer error="invalid_token", error_description="[^"]+"$/) },
  };
}

afterEach(() => vi.useRealTimers());

describe('a token is refused', () => {
  test.each([undefined, '', 'Bearer', 'Bearer ', 'Basic dTpw'])('when the header is %j', async (header) => {
    await expect(authenticate(header)).rejects.toMatchObject({
      status: 401,
      headers: { 'WWW-Authenticate': 'Bearer' },
    });
  });

  test.each([
    [{ iss: 'urn:other' }, /issuer/],
    [{ iss: undefined }, /issuer/],
    [{ aud: 'https://other.example/fhir' }, /audience/],
    [{ aud: undefined }, /no usable aud/],
    [{ exp: undefined }, /no usable exp/],
    [{ exp: secondsFromNow(-120) }, /expired/],
    [{ nbf: secondsFromNow(3600) }, /not valid yet/],
    [{ sub: 'a\u0000b' }, /not printable/],
    [{ client_id: 'x'.repeat(513) }, /not printable/],
  ])('with claims %#', async (claims, reason) => {
    await expect(authenticate(await bearer(claims))).rejects.toMatchObject(invalid(reason));
  });

  test('when another key signed it, or its claims were changed', async () => {
    await expect(authenticate(await bearer({}, stranger))).rejects.toMatchObject(invalid(/signature/));
    const [header, , signature] = (await bearer()).split('.');
    const [, wider] = (await bearer({ scope: 'system/*.*' })).split('.');
    await expect(authenticate(`${header}.${wider}.${signature}`)).rejects.toMatchObject(invalid(/signature/));
  });

  test('when it is unsigned, or signed with the public key as a shared secret', async () => {
    const secret = new TextEncoder().encode(issuer.settings.AUTH_JWKS);
    const symmetric = await new SignJWT(validClaims).setProtectedHeader({ alg: 'HS256' }).sign(secret);
    for (const token of [symmetric, new UnsecuredJWT(validClaims).encode()]) {
      await expect(authenticate(`Bearer ${token}`)).rejects.toMatchObject(invalid(/asymmetric/));
    }
  });

  test('when it brings its own key', async () => {
    const { privateKey, publicKey } = await generateKeyPair('ES256');
    const header = { alg: 'ES256', jwk: await exportJWK(publicKey) };
    const token = await new SignJWT(validClaims).setProtectedHeader(header).sign(privateKey);
    await expect(authenticate(`Bearer ${token}`)).rejects.toMatchObject(invalid(/signature/));
  });

  test('whatever its header and claims hold, unless it is signed', async () => {
    const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
    const field = fc.constantFrom('alg', 'kid', 'crit', 'b64', 'iss', 'aud', 'exp');
    const overrides = fc.dictionary(field, fc.jsonValue({ maxDepth: 1 }), { maxKeys: 2 });
    await fc.assert(
      fc.asyncProperty(overrides, overrides, fc.string(), async (header, claims, signature) => {
        const token = `${encoded({ alg: 'ES256', ...header })}.${encoded({ ...validClaims, ...claims })}.${signature}`;
        await expect(authenticate(`Bearer ${token}`)).rejects.toMatchObject(invalid(/token/));
      }),
      { seed: 3, numRuns: 300 },
    );
  });

  test('once it expires, although it was accepted before', async () => {
    const header = await bearer({ exp: secondsFromNow(60) });
    await authenticate(header);
    vi.setSystemTime(Date.now() + 91_000);
    await expect(authenticate(header)).rejects.toMatchObject(invalid(/expired/));
  });
});

describe('a token is accepted', () => {
  test('within the clock tolerance, which is a setting', async () => {
    const header = await bearer({ exp: secondsFromNow(-5), nbf: secondsFromNow(5) });
    expect(await authenticate(header)).toMatchObject({ subject: 'dev-user' });
    const strict = authenticatorFor({ ...issuer.settings, AUTH_CLOCK_TOLERANCE_SECONDS: '0' });
    await expect(strict.authenticate(header)).rejects.toMatchObject(invalid(/not valid yet|expired/));
  });

  test('with the scheme in any case and the audience among others', async () => {
    const token = await issuer.mint({ aud: ['account', BASE_URL] }, BASE_URL);
    expect(await authenticate(`bearer  ${token}`)).toMatchObject({ subject: 'dev-user' });
  });

  test.each(['RS256', 'RS384', 'PS256', 'ES384', 'EdDSA'])('signed with %s by one of two unnamed keys', async (alg) => {
    const pairs = [await generateKeyPair(alg), await generateKeyPair(alg)];
    const keys = await Promise.all(pairs.map(({ publicKey }) => exportJWK(publicKey)));
    const token = await new SignJWT(validClaims).setProtectedHeader({ alg }).sign(pairs[1].privateKey);
    const authenticator = authenticatorFor({ ...issuer.settings, AUTH_JWKS: JSON.stringify({ keys }) });
    expect(await authenticator.authenticate(`Bearer ${token}`)).toMatchObject({ subject: 'someone' });
  });
});

describe('with several issuers', () => {
  const second = { ...stranger.settings, AUTH_ISSUER: 'urn:second', AUTH_AUDIENCE: 'api', AUTH_SCOPE_CLAIM: 'roles' };
  const both = authenticatorFor({ ...issuer.settings, AUTH_MORE_ISSUERS: JSON.stringify([second]) });
  const scopes = { scope: 'user/List.r', roles: ['user/Patient.r'] };

  test('each has its own audience and claim names', async () => {
    const first = await both.authenticate(await bearer(scopes));
    const other = await both.authenticate(await bearer({ ...scopes, iss: 'urn:second', aud: 'api' }, stranger));
    expect(first).toMatchObject({ issuer: issuer.settings.AUTH_ISSUER, scopes: [{ type: 'List' }] });
    expect(other).toMatchObject({ issuer: 'urn:second', scopes: [{ type: 'Patient' }] });
  });

  test("one cannot sign in the other's name", async () => {
    await expect(both.authenticate(await bearer({}, stranger))).rejects.toMatchObject(invalid(/signature/));
  });
});
