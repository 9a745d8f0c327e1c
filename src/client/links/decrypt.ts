import { compactDecrypt, errors } from 'jose';
import { TooLargeError } from '../http.ts';
import { LinkError } from './error.ts';

export interface Decrypted {
  bytes: Uint8Array<ArrayBuffer>;
  contentType?: string;
}

/** SMART Health Links, "Encrypting and Decrypting Files". A compressed file is inflated no further than `maxBytes`. */
export async function decryptFile(jwe: string, key: Uint8Array, maxBytes: number): Promise<Decrypted> {
  const { plaintext, protectedHeader } = await compactDecrypt(jwe.trim(), key, {
    keyManagementAlgorithms: ['dir'],
    contentEncryptionAlgorithms: ['A256GCM'],
    // To jose, zero means that compression is not allowed.
    maxDecompressedLength: Math.max(maxBytes, 1),
  }).catch(explain);
  if (plaintext.length > maxBytes) throw new TooLargeError('The file is over the limit.');
  const { cty } = protectedHeader;
  // RFC 7515 lets a header leave out "application/".
  const contentType = typeof cty === 'string' ? cty.replace(/^(?!.*\/)/, 'application/') : undefined;
  return { bytes: plaintext as Uint8Array<ArrayBuffer>, contentType };
}

function explain(error: unknown): never {
  if (error instanceof errors.JWEInvalid && /exceeded/.test(error.message)) throw new TooLargeError(error.message);
  const reason =
    error instanceof errors.JWEDecryptionFailed
      ? "the link's key does not fit it, or it has been altered"
      : 'it is not a JWE with "dir" and "A256GCM", or its compression is not raw DEFLATE';
  throw new LinkError('undecryptable', `A file of this link cannot be read: ${reason}.`);
}
