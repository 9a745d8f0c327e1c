import { encodeBase64 } from '../../../fhir/base64.ts';

/** Below this size, hashing synchronously is quicker than Web Crypto, which hands the work to another thread. */
const SMALL_BYTES = 256 * 1024;

const nodeCrypto = globalThis.process?.getBuiltinModule?.('node:crypto');

/** A digest in base64, as FHIR writes them. */
export async function digest(algorithm: 'SHA-1' | 'SHA-256', data: Uint8Array<ArrayBuffer> | string): Promise<string> {
  const bytes = typeof data === 'string' ? new TextEncoder().encode(data) : data;
  if (nodeCrypto?.hash && bytes.length < SMALL_BYTES)
    return nodeCrypto.hash(algorithm === 'SHA-1' ? 'sha1' : 'sha256', bytes, 'base64');
  return encodeBase64(new Uint8Array(await crypto.subtle.digest(algorithm, bytes)));
}
