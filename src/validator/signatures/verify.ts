import type { Bundle, Signature } from 'fhir/r4';
import { base64url } from 'jose';
import { parseJson } from '../../fhir/json.ts';
import { quoted } from '../../fhir/parse-error.ts';
import { decodeText } from '../../fhir/text.ts';
import { type Coverage, canonicalText, coveragesOf, uncoveredText } from './canonical.ts';
import { isEncoded, isSignedWith, type Jws, readJws } from './jws.ts';
import { type Key, keyOf, trustedKeys } from './keys.ts';
import { readSigners, type Signer } from './signers.ts';
import { signedTimeOf, trustIn } from './trust.ts';
import { NotIntact } from './verdict.ts';

/** Each try reads the whole Bundle again. */
const MAX_KEYS_TRIED = 10;

interface Candidates {
  keys: Key[];
  /** Whether the signature names them. If it does not, a mismatch may only mean that the right key is missing. */
  areNamed: boolean;
}

async function embeddedKey({ header: { x5c, jwk, alg } }: Jws): Promise<Key> {
  let key: Key | undefined;
  try {
    key = await keyOf(readSigners(x5c === undefined ? { keys: [jwk] } : { x5c })[0] as Signer, alg);
  } catch {
    throw new NotIntact('broken', 'The certificate or key in its header cannot be read.');
  }
  if (key) return key;
  throw new NotIntact('not-checked', `The key in its header cannot be used with ${alg}.`);
}

async function candidatesFor(jws: Jws, trusted: Key[]): Promise<Candidates> {
  const { x5c, jwk, kid, x5t, 'x5t#S256': x5tS256 } = jws.header;
  if (x5c !== undefined || jwk !== undefined) return { keys: [await embeddedKey(jws)], areNamed: true };
  const named = trusted.filter(({ ids }) => ids.some((id) => id === kid || id === x5t || id === x5tS256));
  if (named.length > 0) return { keys: named, areNamed: true };
  return { keys: trusted.length <= MAX_KEYS_TRIED ? trusted : [], areNamed: false };
}

async function signerOf(jws: Jws, payload: string | Uint8Array, keys: Key[]): Promise<Key | undefined> {
  for (const key of keys) if (await isSignedWith(jws, payload, key.cryptoKey)) return key;
  return undefined;
}

function attachedValue(jws: Jws): object {
  try {
    return Object(parseJson(isEncoded(jws) ? decodeText(base64url.decode(jws.payload)) : jws.payload));
  } catch {
    throw new NotIntact('broken', 'The payload attached to it is not JSON, so it is not this Bundle.');
  }
}

/** The key that signed this Bundle, and how much of the Bundle it signed. */
async function match(bundle: Bundle, jws: Jws, keys: Key[]): Promise<{ key: Key; coverage: Coverage } | undefined> {
  const coverages = coveragesOf(bundle, jws);
  if (keys.length === 0) return undefined;
  const attached = jws.payload === '' ? undefined : attachedValue(jws);
  for (const coverage of coverages) {
    const text = canonicalText(bundle, coverage);
    if (attached && canonicalText(attached, coverage) !== text) continue;
    const bytes = new TextEncoder().encode(attached ? jws.payload : text);
    const payload = isEncoded(jws) ? jws.payload || base64url.encode(bytes) : bytes;
    const key = await signerOf(jws, payload, keys);
    if (key) return { key, coverage };
  }
  return undefined;
}

function hasNarrative(value: unknown): boolean {
  return typeof value === 'object' && value !== null && ('div' in value || Object.values(value).some(hasNarrative));
}

function mismatch(bundle: Bundle, { header, payload }: Jws, { areNamed }: Candidates, isXml: boolean): NotIntact {
  if (!areNamed) {
    const name = typeof header.kid === 'string' ? ` ${quoted(header.kid)}` : '';
    const reason = `Its key${name} is not in its header, and no trusted key was found that fits. Keys are never fetched.`;
    return new NotIntact('not-checked', reason);
  }
  if (isXml && hasNarrative(bundle)) {
    const reason =
      'It signs JSON, and does not match this XML once converted. XML does not keep how a narrative was written, so check the JSON that was signed.';
    return new NotIntact('not-checked', reason);
  }
  const cause = payload ? 'The payload attached to it is not this Bundle' : 'The Bundle is not what was signed';
  return new NotIntact('broken', `${cause}, or the signature was not made with the key that it names.`);
}

/** Verifies a Bundle's signature, and says whether its key is trusted. Throws `NotIntact` unless it is intact. */
export async function verify(
  bundle: Bundle,
  signers: Signer[],
  isXml: boolean,
): Promise<{ state: 'trusted' | 'untrusted'; reason: string }> {
  const signature = bundle.signature as Signature;
  const jws = readJws(signature);
  if (!globalThis.crypto?.subtle) throw new NotIntact('not-checked', 'A browser verifies only on an https page.');
  const signedTime = signedTimeOf(jws, signature);
  const trusted = await trustedKeys(signers, jws.header.alg);
  const candidates = await candidatesFor(jws, trusted);
  const found = await match(bundle, jws, candidates.keys);
  if (!found) throw mismatch(bundle, jws, candidates, isXml);
  const { state, reason } = trustIn(found.key, trusted, signedTime);
  return { state, reason: [reason, uncoveredText(found.coverage)].filter(Boolean).join(' ') };
}
