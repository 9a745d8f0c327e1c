import type { JWK } from 'jose';
import { decodeBase64 } from '../../fhir/base64.ts';

/** A certificate or a public key, the first two as base64 of their DER. It is plain data, and holds nothing secret. */
export type Signer = { kid?: string } & ({ certificate: string } | { publicKey: string } | { jwk: JWK });

/** Certificates or keys that cannot be used. The message says why, and quotes none of them. */
export class SignersError extends Error {
  override name = 'SignersError';
}

const PRIVATE = 'holds a private or shared key; give only certificates and public keys';
const PEM_BLOCK = /-----BEGIN ([A-Z\d ]+)-----([^-]*)(-----END \1-----)?/g;
const PUBLIC_MEMBERS = new Map([
  ['RSA', ['n', 'e']],
  ['EC', ['crv', 'x', 'y']],
  ['OKP', ['crv', 'x']],
]);

/** Reads PEM certificates and public keys, a JWK, or a JWK Set. Throws `SignersError`. */
export function readSigners(source: string | object): Signer[] {
  const isPem = typeof source === 'string' && !source.trim().startsWith('{');
  const signers = isPem ? fromPem(source) : fromJwks(source);
  if (signers.length === 0) throw new SignersError('must be PEM certificates or public keys, a JWK or a JWK Set');
  return signers;
}

function fromPem(text: string): Signer[] {
  // A setting on one line has the two characters \n for each line end.
  return Array.from(text.replace(/\\[rn]/g, '\n').matchAll(PEM_BLOCK), ([, label = '', body, end], index) => {
    if (label.includes('PRIVATE')) throw new SignersError(PRIVATE);
    if (label !== 'CERTIFICATE' && label !== 'PUBLIC KEY')
      throw new SignersError(`holds a ${label}, where a CERTIFICATE or a PUBLIC KEY is needed`);
    const der = wholeDer(end && body, `${label} ${index + 1}`);
    return label === 'CERTIFICATE' ? { certificate: der } : { publicKey: der };
  });
}

function fromJwks(source: string | object): Signer[] {
  let set: { keys?: unknown } | null;
  try {
    set = typeof source === 'string' ? JSON.parse(source.trim()) : source;
  } catch {
    throw new SignersError('begins as JSON, but is not JSON');
  }
  return (Array.isArray(set?.keys) ? set.keys : [set]).flatMap((key, index): Signer | [] => {
    if (key?.d !== undefined || key?.k !== undefined) throw new SignersError(PRIVATE);
    if (key?.use === 'enc') return [];
    const kid = typeof key?.kid === 'string' ? key.kid : undefined;
    if (Array.isArray(key?.x5c)) return { kid, certificate: wholeDer(key.x5c[0], `the x5c of key ${index + 1}`) };
    const members = PUBLIC_MEMBERS.get(key?.kty);
    if (!members?.every((name) => typeof key[name] === 'string'))
      throw new SignersError(`key ${index + 1} is not a whole RSA, EC or OKP public key`);
    return { kid, jwk: Object.fromEntries(['kty', ...members].map((name) => [name, key[name]])) };
  });
}

/** Catches a bad paste at once, by the length that DER states, without loading the certificate parser. */
function wholeDer(base64: unknown, name: string): string {
  const text = typeof base64 === 'string' ? base64.replace(/\s/g, '') : '';
  const damaged = new SignersError(`${name} is damaged or cut short`);
  let bytes: Uint8Array;
  try {
    bytes = decodeBase64(text);
  } catch {
    throw damaged;
  }
  const [tag, first = 0] = bytes;
  const start = 2 + Math.max(first - 0x80, 0);
  const length = start === 2 ? first : bytes.subarray(2, start).reduce((sum, byte) => sum * 256 + byte, 0);
  if (tag !== 0x30 || start + length !== bytes.length) throw damaged;
  return text;
}
