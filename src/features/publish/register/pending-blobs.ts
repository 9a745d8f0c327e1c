import type { BlobStore } from '../../../storage/store/blobs/blob-store.ts';
import { StoreUnavailable } from '../../../storage/store/errors.ts';
import { hasId } from '../../../storage/store/query/filter.ts';
import type { Repository } from '../../../storage/store/repository.ts';

/** The sweep deletes blobs that no DocumentReference refers to, after a longer time than this. */
const COMMIT_DEADLINE_MS = 10 * 60_000;

const WRITES_AT_ONCE = 6;

/** The blobs written for one submission, across all its attempts to commit. */
export class PendingBlobs {
  readonly #documents: BlobStore;
  readonly #started = Date.now();
  readonly #tried = new Set<string>();

  constructor(documents: BlobStore) {
    this.#documents = documents;
  }

  async write(blobs: { id: string; bytes: Uint8Array<ArrayBuffer> }[]): Promise<void> {
    const unwritten = blobs.filter(({ id }) => !this.#tried.has(id));
    for (let start = 0; start < unwritten.length; start += WRITES_AT_ONCE) {
      const some = unwritten.slice(start, start + WRITES_AT_ONCE);
      for (const { id } of some) this.#tried.add(id);
      const results = await Promise.allSettled(some.map(({ id, bytes }) => this.#documents.put(id, bytes)));
      const failed = results.find((result) => result.status === 'rejected');
      if (failed) throw failed.reason;
    }
    if (Date.now() - this.#started > COMMIT_DEADLINE_MS)
      throw new StoreUnavailable('Writing the documents took too long.');
  }

  /**
   * Deletes the blobs that no stored DocumentReference refers to. Call it only when no commit can still take effect. If
   * the store is unavailable, the sweep deletes them later.
   */
  async discardUnreferenced(repository: Repository): Promise<void> {
    try {
      const named = await repository.find('DocumentReference', hasId(...this.#tried));
      for (const id of this.#tried) if (!named.some((row) => row.id === id)) await this.#documents.delete(id);
    } catch (error) {
      if (!(error instanceof StoreUnavailable)) throw error;
    }
  }
}
