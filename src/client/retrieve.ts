import { sha1 } from '@noble/hashes/legacy';
import { bytesToHex } from '@noble/hashes/utils';
import type { Attachment, Binary, DocumentReference } from 'fhir/r4';
import { Base64Error, decodeBase64, encodeBase64 } from '../fhir/base64.ts';
import { isFhirMediaType } from '../fhir/media-types.ts';
import { parseResource } from '../fhir/parse.ts';
import type { Connection } from './connection.ts';
import { ClientError } from './errors.ts';

/** ITI-68: retrieves a DocumentReference's document, and checks it against the stated size and hash. */
export async function retrieve(connection: Connection, document: DocumentReference): Promise<Uint8Array<ArrayBuffer>> {
  const attachment = document.content?.[0]?.attachment ?? {};
  const bytes = await contentOf(connection, attachment);
  if (attachment.size !== undefined && attachment.size !== bytes.length) {
    throw new ClientError(`The document has ${bytes.length} bytes, but its metadata says ${attachment.size}.`);
  }
  if (hashContradicts(attachment, bytes)) throw new ClientError('The document does not have the hash in its metadata.');
  return bytes;
}

/** Besides FHIR's base64, bridges to XDS are known to give the SHA-1 in hex, or in base64 of hex. */
export function hashContradicts({ hash }: Attachment, bytes: Uint8Array): boolean {
  if (hash === undefined) return false;
  const digest = sha1(bytes);
  const hex = bytesToHex(digest);
  const spellings = [encodeBase64(digest), ...[hex, hex.toUpperCase()].flatMap((text) => [text, btoa(text)])];
  return !spellings.some((spelling) => spelling === hash || spelling.replace(/=+$/, '') === hash);
}

async function contentOf(
  connection: Connection,
  { url, data, contentType }: Attachment,
): Promise<Uint8Array<ArrayBuffer>> {
  if (data !== undefined) return decoded(data);
  if (url === undefined) throw new ClientError('The DocumentReference has neither a URL nor data.');
  const bytes = await connection.download(url, contentType ?? '*/*');
  if (!isFhirMediaType(contentType)) return bytes;
  // Asked for a FHIR media type, a general FHIR server sends the Binary resource instead of its content.
  const { resource } = parseResource(bytes);
  return resource?.resourceType === 'Binary' ? decoded((resource as Binary).data ?? '') : bytes;
}

function decoded(data: string): Uint8Array<ArrayBuffer> {
  try {
    // The copy has a buffer of its own, where Node's decoder would share one with other data.
    return decodeBase64(data).slice();
  } catch (error) {
    throw error instanceof Base64Error
      ? new ClientError(`The document's data is not base64: ${error.message}.`)
      : error;
  }
}
