import type { Signature } from 'fhir/r4';
import { decodeProtectedHeader, errors, flattenedVerify, type ProtectedHeaderParameters } from 'jose';
import { decodeBase64 } from '../../fhir/base64.ts';
import { mediaTypeEssence } from '../../fhir/media-types.ts';
import { quoted } from '../../fhir/parse-error.ts';
import { NotIntact } from './verdict.ts';

export interface Jws {
  header: ProtectedHeaderParameters & { alg: string };
  /** The three parts as they were written. A detached payload is empty. */
  protected: string;
  payload: string;
  signature: string;
}

const MAX_HEADER_LENGTH = 64 * 1024;
const ALGORITHM = /^([RPE]S(256|384|512)|EdDSA|Ed25519)$/;
/** An unencoded payload may have full stops of its own. */
const COMPACT = /^([\w-]+)\.(.*)\.([\w-]*)$/s;
/** The header parameters that `crit` may name. */
const UNDERSTOOD = 'alg b64 canon cty iat jwk kid sigD sigT srCms typ x5c x5t x5t#S256'.split(' ');

/** Reads the JWS in a Signature. Throws `NotIntact` if there is none, or it is of a kind that cannot be verified. */
export function readJws({ sigFormat, data }: Signature): Jws {
  const isJose = ['application/jose', 'application/jwt'].includes(mediaTypeEssence(String(sigFormat)));
  if (sigFormat !== undefined && !isJose)
    throw new NotIntact('not-checked', `It is ${quoted(String(sigFormat))}, and only application/jose is verified.`);
  if (typeof data !== 'string') throw new NotIntact('not-checked', 'It has no data.');
  const text = decodedText(data);
  if (text.startsWith('{')) throw new NotIntact('not-checked', 'It is JSON, and only a compact JWS is verified.');
  const [, encodedHeader, payload = '', signature = ''] = COMPACT.exec(text) ?? [];
  if (!encodedHeader)
    throw new NotIntact(isJose ? 'broken' : 'not-checked', 'Its data is not base64 of a compact JWS.');
  return { header: readHeader(encodedHeader), protected: encodedHeader, payload, signature };
}

function decodedText(data: string): string {
  try {
    return new TextDecoder().decode(decodeBase64(data)).trim();
  } catch {
    return '';
  }
}

function readHeader(encoded: string): Jws['header'] {
  if (encoded.length > MAX_HEADER_LENGTH)
    throw new NotIntact('not-checked', `Its header is longer than ${MAX_HEADER_LENGTH} characters.`);
  let header: ProtectedHeaderParameters;
  try {
    header = decodeProtectedHeader({ protected: encoded });
  } catch {
    throw new NotIntact('broken', 'Its header is not a JSON object.');
  }
  const { alg, crit = [] } = header;
  if (typeof alg !== 'string' || alg.toLowerCase() === 'none')
    throw new NotIntact('broken', 'Its algorithm is missing or "none", so nothing was signed.');
  if (alg.startsWith('HS'))
    throw new NotIntact('not-checked', `${quoted(alg)} uses a shared secret, and only public keys are used here.`);
  if (!ALGORITHM.test(alg)) throw new NotIntact('not-checked', `The algorithm ${quoted(alg)} is not supported.`);
  if (!Array.isArray(crit) || crit.some((name) => typeof name !== 'string'))
    throw new NotIntact('broken', 'Its crit is not a list of names.');
  const unknown = crit.find((name) => !isUnderstood(name, header));
  if (unknown !== undefined)
    throw new NotIntact(
      'not-checked',
      `Its header marks ${quoted(unknown)} as critical, which is not understood here.`,
    );
  if (header.sigD !== undefined && !namesTheBundle(header.sigD))
    throw new NotIntact('not-checked', 'Its sigD describes something other than the whole Bundle.');
  return { ...header, alg };
}

/** Finland's Kanta profile of JAdES marks its own version as critical. Its payload is the usual one. */
function isUnderstood(name: string, { version }: ProtectedHeaderParameters): boolean {
  return name === 'version'
    ? typeof version === 'string' && /^kanta-fhir-1\./.test(version)
    : UNDERSTOOD.includes(name);
}

/** JAdES lists a detached payload's parts in `sigD`. */
function namesTheBundle(sigD: unknown): boolean {
  const { mId, pars } = (sigD ?? {}) as { mId?: unknown; pars?: unknown };
  return mId === 'http://uri.etsi.org/19182/ObjectIdByURI' && JSON.stringify(pars) === '["/Bundle"]';
}

/** Whether the payload is base64url, as it is unless the header follows RFC 7797. */
export function isEncoded({ header }: Jws): boolean {
  return header.b64 !== false;
}

/** Whether this key signed the payload, which is given in the form that the JWS would hold it in. */
export async function isSignedWith(jws: Jws, payload: string | Uint8Array, key: CryptoKey): Promise<boolean> {
  const crit = Object.fromEntries((jws.header.crit ?? []).map((name) => [name, true]));
  try {
    await flattenedVerify({ protected: jws.protected, payload, signature: jws.signature }, key, { crit });
    return true;
  } catch (error) {
    if (error instanceof errors.JWSSignatureVerificationFailed) return false;
    if (error instanceof errors.JWSInvalid) throw new NotIntact('broken', `It is not a valid JWS: ${error.message}.`);
    throw new NotIntact('not-checked', `Its key cannot be used: ${(error as Error).message}.`);
  }
}
