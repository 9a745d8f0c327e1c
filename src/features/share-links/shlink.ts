import { base64url, CompactEncrypt } from 'jose';
import { renderSVG } from 'uqr';

/** SMART Health Links, "Construct a SMART Health Link Payload". */
export interface LinkPayload {
  url: string;
  key: string;
  /** Seconds since the epoch. */
  exp: number;
  /** L if what it opens can change, and then P if it has a passcode. */
  flag?: string;
  label?: string;
}

export const LONGEST_MANIFEST_URL = 128;
export const SHARED_TYPE = 'application/fhir+json';

export function linkUri(payload: LinkPayload): string {
  return `shlink:/${base64url.encode(JSON.stringify(payload))}`;
}

/** Not compressed: receivers limit how far they will inflate, and jose's default limit is below a large summary. */
export async function encryptFile(json: Uint8Array, key: string): Promise<Uint8Array<ArrayBuffer>> {
  const jwe = await new CompactEncrypt(json)
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', cty: SHARED_TYPE })
    .encrypt(base64url.decode(key));
  return new TextEncoder().encode(jwe);
}

/** The specification recommends error correction level M, and a QR code needs a margin of four modules. */
export function qrCodeSvg(text: string): string {
  return renderSVG(text, { ecc: 'M', border: 4, pixelSize: 1 });
}
