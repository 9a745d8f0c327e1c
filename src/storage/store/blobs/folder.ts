import { open, readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { callStore } from '../errors.ts';
import type { BlobStore, StoredObject } from './blob-store.ts';
import { makeFolder, writeDurably } from './durable-files.ts';

const STORE = 'The document folder';
const KEY = /^[\w-]{2,}(\.[\w-]+)*$/;
const PAGE_SIZE = 1000;

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}

/**
 * Stores each document as a file, in a subfolder named for the last two characters of its id. A temporary file that a
 * crash left behind is listed like any other object, so the sweep removes it.
 */
export function folderStore(root: string): BlobStore {
  const subfolders = new Map<string, Promise<void>>();

  function pathOf(key: string): string {
    if (!KEY.test(key)) throw new Error('not a document key');
    const [id = key] = key.split('.');
    return join(root, id.slice(-2), key);
  }

  async function put(path: string, bytes: Uint8Array): Promise<void> {
    const subfolder = dirname(path);
    if (!subfolders.has(subfolder)) subfolders.set(subfolder, makeFolder(subfolder));
    try {
      await subfolders.get(subfolder);
      await writeDurably(path, bytes);
    } catch (error) {
      subfolders.delete(subfolder);
      throw error;
    }
  }

  async function namesIn(folder: string, kind: 'isFile' | 'isDirectory'): Promise<string[]> {
    const entries = await callStore(STORE, () => readdir(folder, { withFileTypes: true }).catch(unlessMissing));
    return (entries ?? []).filter((entry) => entry[kind]() && KEY.test(entry.name)).map((entry) => entry.name);
  }

  async function describe(folder: string, key: string): Promise<StoredObject[]> {
    const status = await callStore(STORE, () => stat(join(folder, key)).catch(unlessMissing));
    return status ? [{ key, writtenAt: Math.floor(status.mtimeMs) }] : [];
  }

  return {
    put: (key, bytes) => callStore(STORE, () => put(pathOf(key), bytes)),
    get: (key) => callStore(STORE, () => readFile(pathOf(key)).catch(unlessMissing)),
    stream: (key) => callStore(STORE, async () => (await open(pathOf(key)).catch(unlessMissing))?.createReadStream()),
    delete: (key) => callStore(STORE, () => rm(pathOf(key), { force: true })),
    async *list() {
      for (const name of await namesIn(root, 'isDirectory')) {
        const subfolder = join(root, name);
        const keys = await namesIn(subfolder, 'isFile');
        while (keys.length > 0) {
          yield (await Promise.all(keys.splice(0, PAGE_SIZE).map((key) => describe(subfolder, key)))).flat();
        }
      }
    },
  };
}
