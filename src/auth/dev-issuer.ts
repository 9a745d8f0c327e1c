import {
  calculateJwkThumbprint,
  exportJWK,
  generateKeyPair,
  importJWK,
  type JWK,
  type JWTPayload,
  SignJWT,
} from 'jose';

const ISSUER = 'urn:mhd-gateway:dev';
const ALGORITHM = 'ES256';
const LIFETIME_SECONDS = 12 * 60 * 60;

export interface DevIssuer {
  /** The settings that make a gateway trust this issuer. */
  settings: { AUTH_ISSUER: string; AUTH_JWKS: string };
  /** The private key. Pass it to `createDevIssuer` to get the same issuer again. */
  key: JWK;
  /** Signs a token. `claims` override the defaults, and one set to undefined is left out. */
  mint(claims: JWTPayload, audience: string): Promise<string>;
}

/** A token issuer for development and tests. The gateway checks its tokens as it does any others. */
export async function createDevIssuer(savedKey?: JWK): Promise<DevIssuer> {
  const key = savedKey ?? (await exportJWK((await generateKeyPair(ALGORITHM, { extractable: true })).privateKey));
  const signingKey = await importJWK(key, ALGORITHM);
  const kid = await calculateJwkThumbprint(key);
  const publicKey = { kty: key.kty, crv: key.crv, x: key.x, y: key.y, kid, alg: ALGORITHM, use: 'sig' };

  function mint(claims: JWTPayload, audience: string): Promise<string> {
    const now = Math.floor(Date.now() / 1000);
    return new SignJWT({
      iss: ISSUER,
      aud: audience,
      sub: 'dev-user',
      client_id: 'dev-client',
      jti: crypto.randomUUID(),
      iat: now,
      exp: now + LIFETIME_SECONDS,
      ...claims,
    })
      .setProtectedHeader({ alg: ALGORITHM, kid, typ: 'at+jwt' })
      .sign(signingKey);
  }

  return { settings: { AUTH_ISSUER: ISSUER, AUTH_JWKS: JSON.stringify({ keys: [publicKey] }) }, key, mint };
}
