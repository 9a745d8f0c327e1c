// How a client proves who it is with its private key: `private_key_jwt` (RFC 7523), as SMART Backend Services has it.
import { importJWK, importPKCS8, type JWK, SignJWT } from 'jose';

/** A JWK, a JWK Set that holds one private key, the JSON of either, or PKCS #8 in PEM. */
export type PrivateKey = string | JWK | { keys: JWK[] };

export interface SigningKey {
  key: Awaited<ReturnType<typeof importJWK>>;
  alg: string;
  kid?: string;
}

/** Its message never quotes the key, as those of a parser might. */
export class KeyError extends Error {}

const ALGORITHMS = ['RS384', 'ES384'];
const SHORTEST_RSA_BITS = 2048;
/** SMART allows five minutes. One less leaves room for a clock that is ahead. */
const LIFETIME = '4m';
const PKCS8 = /-----BEGIN PRIVATE KEY-----[^-]+-----END PRIVATE KEY-----/;

export async function importSigningKey(given: PrivateKey, keyId?: string): Promise<SigningKey> {
  const source = typeof given === 'string' && given.includes('-----BEGIN') ? pkcs8In(given) : jwkIn(given);
  const stated: JWK = typeof source === 'string' ? {} : source;
  for (const alg of ALGORITHMS.filter((each) => each === (stated.alg ?? each))) {
    const importing = typeof source === 'string' ? importPKCS8(source, alg) : importJWK(source, alg);
    const key = await importing.catch(() => undefined);
    if (key && isStrong(key)) return { key, alg, kid: keyId ?? stated.kid };
  }
  throw new KeyError('The private key must be RSA of at least 2048 bits, for RS384, or EC on P-384, for ES384.');
}

/** The form fields for one token request. A server accepts each `jti` once, so every try needs its own. */
export async function clientAssertion(
  clientId: string,
  tokenUrl: string,
  { key, alg, kid }: SigningKey,
): Promise<Record<string, string>> {
  const assertion = await new SignJWT({ iss: clientId, sub: clientId, aud: tokenUrl, jti: crypto.randomUUID() })
    .setProtectedHeader({ alg, kid, typ: 'JWT' })
    .setIssuedAt()
    .setExpirationTime(LIFETIME)
    .sign(key);
  return {
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: assertion,
  };
}

function isStrong(key: SigningKey['key']): boolean {
  if (key instanceof Uint8Array) return false;
  const { modulusLength = SHORTEST_RSA_BITS } = key.algorithm as { modulusLength?: number };
  return modulusLength >= SHORTEST_RSA_BITS;
}

function pkcs8In(pem: string): string {
  const [block] = PKCS8.exec(pem) ?? [];
  if (block) return block;
  throw new KeyError(
    'The PEM holds no unencrypted private key in PKCS #8. To convert one, run "openssl pkcs8 -topk8 -nocrypt".',
  );
}

function jwkIn(given: PrivateKey): JWK {
  let keys: JWK[];
  try {
    const parsed = typeof given === 'string' ? JSON.parse(given.trim()) : given;
    keys = (parsed.keys ?? [parsed]).filter(({ d }: JWK) => d !== undefined);
  } catch {
    throw new KeyError('The private key is neither a JWK nor PEM.');
  }
  if (keys.length !== 1) throw new KeyError(`The JWK must hold one private key, but it holds ${keys.length}.`);
  return keys[0] as JWK;
}
