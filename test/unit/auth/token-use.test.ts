import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { describe, expect, test } from 'vitest';
import { authenticatorFor, secondsFromNow } from './support.ts';

const { publicKey, privateKey } = await generateKeyPair('ES256');
const trusting = { AUTH_ISSUER: 'urn:issuer', AUTH_JWKS: { keys: [await exportJWK(publicKey)] }, AUTH_AUDIENCE: 'api' };
const common = { iss: 'urn:issuer', aud: 'api', sub: 'someone', exp: secondsFromNow(3600), roles: ['user/*.rs'] };

async function authenticate({ header = 'JWT', ...claims }, settings = {}) {
  const token = await new SignJWT({ ...common, ...claims })
    .setProtectedHeader({ alg: 'ES256', typ: header })
    .sign(privateKey);
  return authenticatorFor({ ...trusting, AUTH_SCOPE_CLAIM: 'roles', ...settings }).authenticate(`Bearer ${token}`);
}

const refused = (reason) => ({ status: 401, message: expect.stringMatching(reason) });

test.each([
  ['Keycloak', { typ: 'Bearer', azp: 'api', sid: 's', auth_time: 1, nonce: 'n' }],
  ['Entra, for an application', { azp: 'app', azpacr: '2', tid: 't', ver: '2.0' }],
  ['Entra, for an application that calls itself', { azp: 'api', azpacr: '2', tid: 't', ver: '2.0' }],
  ['Entra, version 1', { appid: 'app', tid: 't', amr: ['pwd'], ver: '1.0' }],
  ['Entra, for a user', { azp: 'app', scp: 'read', tid: 't', sid: 's' }],
  ['Azure AD B2C', { azp: 'app', scp: 'read', nonce: 'n' }],
  ['Auth0', { aud: ['api', 'https://issuer.example/userinfo'], azp: 'app', gty: 'client-credentials' }],
  ['Okta', { cid: 'app', scp: ['openid'], auth_time: 1 }],
  ['Cognito', { token_use: 'access', client_id: 'app', auth_time: 1 }],
  ['RFC 9068', { header: 'at+jwt', auth_time: 1 }],
  ['an issuer that adds nothing', {}],
])('an access token in the form of %s is accepted', async (_, claims) => {
  expect((await authenticate(claims)).scopes).toHaveLength(1);
});

test.each([
  ['Keycloak', { typ: 'ID', azp: 'api' }],
  ['Keycloak, for refreshing', { typ: 'Refresh', azp: 'app', scope: 'openid' }],
  ['Entra', { tid: 't', ver: '2.0' }],
  ['Auth0', { sid: 's' }],
  ['Okta', { at_hash: 'h', amr: ['pwd'] }],
  ['Cognito', { token_use: 'id' }],
  ['OpenID Connect, with a nonce', { nonce: 'n', azp: 'app' }],
  ['OpenID Connect, with a code hash', { c_hash: 'h', scope: 'openid' }],
  ['OpenID Connect, with two audiences', { aud: ['app', 'api'], azp: 'app', auth_time: 1 }],
  ['OpenID Connect, for logging out', { header: 'logout+jwt' }],
])('another token in the form of %s is refused', async (_, claims) => {
  await expect(authenticate(claims)).rejects.toMatchObject(refused(/ID token or a refresh token/));
});

describe('a token with no audience', () => {
  const cognito = { aud: undefined, token_use: 'access', client_id: 'second' };
  const listed = { AUTH_CLIENTS_WITHOUT_AUDIENCE: 'first, second' };

  test.each([[undefined], [null], [[]]])('is accepted from a listed client: %j', async (aud) => {
    expect(await authenticate({ ...cognito, aud }, listed)).toMatchObject({ clientId: 'second' });
  });

  test.each([
    ['by default', {}, {}, /no usable aud/],
    ['from another client', { client_id: 'sec' }, listed, /no usable aud/],
    ['from no client', { client_id: undefined }, listed, /no usable aud/],
    ['when it is an ID token', { token_use: 'id' }, listed, /ID token/],
  ])('is refused %s', async (_, claims, settings, reason) => {
    await expect(authenticate({ ...cognito, ...claims }, settings)).rejects.toMatchObject(refused(reason));
  });

  test("does not excuse a listed client's token for another audience", async () => {
    await expect(authenticate({ ...cognito, aud: 'other' }, listed)).rejects.toMatchObject(refused(/audience/));
  });
});
