import { callStore } from '../errors.ts';
import { DEFAULT_TIMEOUT_MS, type TimeLimit, withinTime } from '../time-limit.ts';
import type { BlobStore } from './blob-store.ts';

/** The part of Cloudflare's R2 binding that is used here. */
export interface R2Binding {
  put(key: string, bytes: Uint8Array): Promise<unknown>;
  get(key: string): Promise<{ arrayBuffer(): Promise<ArrayBuffer> } | null>;
  delete(key: string): Promise<void>;
  list(options: { cursor?: string }): Promise<{
    objects: { key: string; uploaded: Date }[];
    truncated: boolean;
    cursor?: string;
  }>;
}

export function r2Store(bucket: R2Binding, { timeoutMs = DEFAULT_TIMEOUT_MS }: TimeLimit = {}): BlobStore {
  const call = <T>(send: () => Promise<T>): Promise<T> => callStore('R2', () => withinTime(timeoutMs, send));
  return {
    put: (key, bytes) =>
      call(async () => {
        // A plain view, because wrangler's stand-in for the binding cannot pass on a Node Buffer.
        await bucket.put(key, new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length));
      }),
    get: (key) =>
      call(async () => {
        const object = await bucket.get(key);
        return object ? new Uint8Array(await object.arrayBuffer()) : undefined;
      }),
    delete: (key) => call(() => bucket.delete(key)),
    async *list() {
      let cursor: string | undefined;
      do {
        const page = await call(() => bucket.list({ cursor }));
        yield page.objects.map(({ key, uploaded }) => ({ key, writtenAt: uploaded.getTime() }));
        // A page may be short without being the last, so only `truncated` tells.
        cursor = page.truncated ? page.cursor : undefined;
      } while (cursor);
    },
  };
}
