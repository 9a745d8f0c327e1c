import { StoreUnavailable, unavailable } from '../errors.ts';
import type { StoredResource } from '../records.ts';
import type { BlobStore } from './blob-store.ts';
import { digest } from './digest.ts';

/** Reads a document's bytes and checks them against the stored hash. Throws if they are missing or altered. */
export async function readContent(
  documents: BlobStore,
  { id, content }: StoredResource,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = await documents.get(id);
  if (bytes && (await digest('SHA-256', bytes)) === content?.sha256) return bytes;
  throw damaged(id, bytes ? 'altered' : 'missing');
}

function damaged(id: string, how: 'altered' | 'missing'): DamagedContentError {
  return new DamagedContentError(`The stored bytes of DocumentReference/${id} are ${how}. Restore them from a backup.`);
}

const nodeCrypto = globalThis.process?.getBuiltinModule?.('node:crypto');

/**
 * A document's bytes a chunk at a time, or undefined if they must be read with `readContent`. They are read twice. The
 * first reading checks them before a response has begun. The second holds back its last chunk until the hash has
 * matched again, so bytes that were altered in between are never delivered whole.
 */
export async function streamContent(
  documents: BlobStore,
  { id, content }: StoredResource,
): Promise<AsyncGenerator<Uint8Array> | undefined> {
  const open = documents.stream?.bind(documents);
  const createHash = nodeCrypto?.createHash;
  if (!open || !createHash || !content) return undefined;

  const checked = async function* (): AsyncGenerator<Uint8Array> {
    const chunks = await open(id);
    if (!chunks) throw damaged(id, 'missing');
    const hash = createHash('sha256');
    let length = 0;
    let heldBack: Uint8Array | undefined;
    try {
      for await (const chunk of chunks) {
        length += chunk.length;
        if (length > content.size) break;
        if (chunk.length === 0) continue;
        hash.update(chunk);
        if (heldBack) yield heldBack;
        heldBack = chunk;
      }
    } catch (cause) {
      throw unavailable('The document store', cause);
    }
    if (length !== content.size || hash.digest('base64') !== content.sha256) throw damaged(id, 'altered');
    if (heldBack) yield heldBack;
  };

  try {
    const first = checked();
    while (!(await first.next()).done);
  } catch (error) {
    // `get` has the last word: a store that wraps another, to encrypt perhaps, may override it and not `stream`.
    if (error instanceof DamagedContentError) return undefined;
    throw error;
  }
  return checked();
}

export class DamagedContentError extends StoreUnavailable {
  override name = 'DamagedContentError';
}
