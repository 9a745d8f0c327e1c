import type { Attachment, DocumentReference } from 'fhir/r4';
import { decodeBase64, encodeBase64 } from '../../../fhir/base64.ts';
import { digest } from '../../../storage/store/blobs/digest.ts';
import type { IssueCollector } from '../issues.ts';
import type { DocumentEntry } from '../submission.ts';

function hex(base64: string): string {
  return Array.from(decodeBase64(base64), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

function asciiBase64(text: string): string {
  return encodeBase64(new TextEncoder().encode(text));
}

/** Explains a wrong hash by recognising the usual mistakes. */
function hashMistake(given: string, sha1: string, sha256: string): string {
  const sha1Hex = hex(sha1);
  if (given.toLowerCase() === sha1Hex) return 'It is in hexadecimal, as XDS has it';
  if (given === asciiBase64(sha1Hex) || given === asciiBase64(sha1Hex.toUpperCase()))
    return 'It is the base64 of the hexadecimal text';
  if (given === sha256 || given.toLowerCase() === hex(sha256)) return 'It is a SHA-256';
  return 'It is of other bytes';
}

/** Removes `attachment.data`. The decoded bytes are stored separately from the DocumentReference. */
export function dropData({ content: [first] }: DocumentReference): void {
  delete first?.attachment?.data;
  delete first?.attachment?._data;
}

/** Checks `size` and `hash` against the decoded bytes when they are given, and fills them in. Gives the SHA-256. */
export async function checkSizeAndHash(
  { path, isInline }: DocumentEntry,
  attachment: Attachment,
  bytes: Uint8Array<ArrayBuffer>,
  issues: IssueCollector,
): Promise<string> {
  const [sha1, sha256] = await Promise.all([digest('SHA-1', bytes), digest('SHA-256', bytes)]);
  const advice = isInline ? ' Leave size and hash out for a document that is sent as a Bundle.' : '';
  if (attachment.size !== undefined && attachment.size !== bytes.length) {
    const text = `The size is ${attachment.size}, but the decoded document has ${bytes.length} bytes.${advice}`;
    issues.metadata(text, `${path}.content[0].attachment.size`);
  }
  const hash = attachment.hash?.replace(/\s/g, '');
  if (hash !== undefined && hash !== sha1) {
    const text = `The hash does not match. ${hashMistake(hash, sha1, sha256)}; expected ${sha1}, the base64 of the decoded document's SHA-1.${advice}`;
    issues.metadata(text, `${path}.content[0].attachment.hash`);
  }
  Object.assign(attachment, { size: bytes.length, hash: sha1 });
  return sha256;
}
