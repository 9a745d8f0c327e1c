// This uses file descriptors, because creating and closing a FileHandle takes more time on the main thread.
import fs from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { promisify } from 'node:util';

const open = promisify(fs.open);
const writeFile = promisify(fs.writeFile);
const fdatasync = promisify(fs.fdatasync);
const fsync = promisify(fs.fsync);
const close = promisify(fs.close);
const rename = promisify(fs.rename);

/** Syncs a folder's entries to disk once `change` has finished. It opens the folder while it waits. */
export async function syncFolder(path: string, change?: Promise<void>): Promise<void> {
  // Windows cannot open a folder for syncing; NTFS journals its entries instead.
  if (process.platform === 'win32') return change;
  const [folder, changed] = await Promise.allSettled([open(path, 'r'), change]);
  try {
    if (changed.status === 'rejected') throw changed.reason;
    if (folder.status === 'rejected') throw folder.reason;
    await fsync(folder.value);
  } finally {
    // Nothing was written to this descriptor, so there is no need to wait for it to close.
    if (folder.status === 'fulfilled') fs.close(folder.value, () => {});
  }
}

/** Makes a folder and its missing parents, readable by their owner alone, and syncs each new entry. */
export async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = resolve(path); made.length >= resolve(first).length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

async function writeWhole(path: string, content: Uint8Array | string): Promise<void> {
  const draft = `${path}.${crypto.randomUUID()}.tmp`;
  try {
    const file = await open(draft, 'wx', 0o600);
    try {
      await writeFile(file, content);
      await fdatasync(file);
    } finally {
      await close(file);
    }
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}

/** Writes a file whole or not at all, and syncs both it and its folder entry. */
export function writeDurably(path: string, content: Uint8Array | string): Promise<void> {
  return syncFolder(dirname(path), writeWhole(path, content));
}
