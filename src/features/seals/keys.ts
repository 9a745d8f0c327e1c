import { encodeBase64 } from '../../fhir/base64.ts';
import type { SealSettings } from '../../settings/seals.ts';

export interface SealKey {
  /** Each seal names its key, so that a key which was not given can be told from a seal that was altered. */
  id: string;
  sign(text: string): Promise<string>;
}

const encoder = new TextEncoder();

export async function sealKey(secret: string): Promise<SealKey> {
  const key = await crypto.subtle.importKey('raw', encoder.encode(secret), { name: 'HMAC', hash: 'SHA-256' }, false, [
    'sign',
  ]);
  const sign = async (text: string): Promise<string> =>
    encodeBase64(new Uint8Array(await crypto.subtle.sign('HMAC', key, encoder.encode(text))));
  return { id: (await sign('key id')).slice(0, 8), sign };
}

/** The current key and the earlier ones, as far as they are set. */
export function sealKeys({ AUDIT_SEAL_KEY, AUDIT_SEAL_OLD_KEYS = [] }: SealSettings): Promise<SealKey[]> {
  return Promise.all([...(AUDIT_SEAL_KEY ? [AUDIT_SEAL_KEY] : []), ...AUDIT_SEAL_OLD_KEYS].map(sealKey));
}
