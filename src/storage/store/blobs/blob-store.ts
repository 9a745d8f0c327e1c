export interface StoredObject {
  key: string;
  /** Milliseconds since the epoch. */
  writtenAt: number;
}

/** Object storage for document bytes. Keys are UUIDs. Every method throws `StoreUnavailable` when storage fails. */
export interface BlobStore {
  /** Resolves once the bytes are durable. */
  put(key: string, bytes: Uint8Array<ArrayBuffer>): Promise<void>;
  get(key: string): Promise<Uint8Array<ArrayBuffer> | undefined>;
  /** The same bytes, a piece at a time. Without this, a large download is held in memory, within a budget. */
  stream?(key: string): Promise<AsyncIterable<Uint8Array> | undefined>;
  /** Deleting a missing object is not an error. */
  delete(key: string): Promise<void>;
  /** Every object, a page at a time. */
  list(): AsyncIterable<StoredObject[]>;
}
