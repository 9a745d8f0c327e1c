import { expect, test } from 'vitest';
import { createDevIssuer } from '../../../src/auth/dev-issuer.ts';
import { SettingsError } from '../../../src/common/parse-settings.ts';
import { authenticatorFor, BASE_URL } from '../auth/support.ts';

const issuer = await createDevIssuer();
const { AUTH_ISSUER, AUTH_JWKS } = issuer.settings;
const credentials = { AUTH_INTROSPECTION_CLIENT_ID: 'gateway', AUTH_INTROSPECTION_SECRET: 'synthetic' };

test.each([
  [{ AUTH_ISSUER: undefined }, /AUTH_ISSUER.*authorisation server/],
  [{ AUTH_JWKS: '{' }, /AUTH_JWKS.*JSON/],
  [{ AUTH_JWKS: '{"keys":[]}' }, /AUTH_JWKS.*must hold a key/],
  [{ AUTH_JWKS: '{"keys":[{"kty":"oct","k":"AA"}]}' }, /AUTH_JWKS.*RSA, EC or OKP/],
  [{ AUTH_JWKS: JSON.stringify({ keys: [issuer.key] }) }, /AUTH_JWKS.*private/],
  [{ AUTH_JWKS: undefined }, /cannot be discovered/],
  [{ AUTH_JWKS_URL: 'http://127.0.0.1/keys' }, /both set/],
  [{ AUTH_JWKS_URL: 'keys.json' }, /AUTH_JWKS_URL.*http/],
  [{ AUTH_SCOPE_WILDCARD: 'Patient' }, /AUTH_SCOPE_WILDCARD/],
  [{ AUTH_EMERGENCY_ACCESS: 'perhaps' }, /AUTH_EMERGENCY_ACCESS.*true or false/],
  [{ AUTH_INTROSPECTION_URL: 'https://issuer.example/introspect' }, /needs both AUTH_INTROSPECTION_CLIENT_ID and/],
  [{ AUTH_INTROSPECTION_CLIENT_ID: 'gateway' }, /needs both.*AUTH_INTROSPECTION_SECRET/],
  [credentials, /set AUTH_INTROSPECTION_URL/],
  [
    {
      ...credentials,
      AUTH_ISSUER: 'https://a.example',
      AUTH_MORE_ISSUERS: [{ ...credentials, AUTH_ISSUER: 'https://b.example' }],
    },
    /more than one issuer/,
  ],
  [{ AUTH_MORE_ISSUERS: JSON.stringify([issuer.settings]) }, /repeats the issuer/],
  [{ AUTH_MORE_ISSUERS: '[{"AUTH_ISSUER":"urn:b","AUTH_AUDIENCES":"x"}]' }, /AUTH_MORE_ISSUERS.*AUTH_AUDIENCES/],
])('a bad setting stops start-up: %#', (change, message) => {
  const start = () => authenticatorFor({ ...issuer.settings, ...change });
  expect(start).toThrow(SettingsError);
  expect(start).toThrow(message);
});

test.each([
  ['an object, as a Worker may be given', JSON.parse(AUTH_JWKS)],
  ['text pasted with a byte-order mark and CRLF', `\uFEFF${AUTH_JWKS}\r\n`],
])('inline keys may be %s', async (_, keys) => {
  const { authenticate } = authenticatorFor({ AUTH_ISSUER, AUTH_JWKS: keys });
  expect(await authenticate(`Bearer ${await issuer.mint({}, BASE_URL)}`)).toMatchObject({ issuer: AUTH_ISSUER });
});
