import { encodeBase64 } from '../fhir/base64.ts';

/** A digest in base64, as FHIR writes them. */
export async function digest(algorithm: 'SHA-1' | 'SHA-256', data: Uint8Array<ArrayBuffer> | string): Promise<string> {
  const bytes = typeof data === 'string' ? new TextEncoder().encode(data) : data;
  return encodeBase64(new Uint8Array(await crypto.subtle.digest(algorithm, bytes)));
}
