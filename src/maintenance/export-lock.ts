import { rm, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { DatabaseSync } from '@photostructure/sqlite';
import { messageOf } from '../storage/store/errors.ts';
import { isBusy } from '../storage/store/sql/sqlite-errors.ts';
import { MaintenanceError } from './error.ts';

/** An empty file, which stays. Removing it would let two exports lock different files. */
export const LOCK_FILE = 'export.lock';

/** The ids of a backup's documents. They are in a temporary file, because there can be too many for memory. */
export interface DocumentIds {
  add(id: string): void;
  has(id: string): boolean;
}

/** Gives a connection that holds the file's lock, or why there is none. The lock is the system's, so it ends with the process. */
function lock(path: string): { close(): void } | { failure: unknown } {
  let engine: InstanceType<typeof DatabaseSync> | undefined;
  try {
    engine = new DatabaseSync(path);
    engine.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return engine;
  } catch (failure) {
    engine?.close();
    return { failure };
  }
}

/** A file system without locks can answer that every file is busy, so this tries one that nobody else knows. */
async function canLockBeside(path: string): Promise<boolean> {
  const trial = `${path}.${crypto.randomUUID()}.tmp`;
  const held = lock(trial);
  if ('close' in held) held.close();
  await rm(trial, { force: true });
  return 'close' in held;
}

/** Where nothing can be locked, only the export that made the lock file may go on. */
async function claim(folder: string): Promise<{ close(): void } | undefined> {
  // SQLite would read a relative path that starts with "file:" as a URI.
  const path = resolve(folder, LOCK_FILE);
  const isFirst = await writeFile(path, '', { flag: 'wx', mode: 0o600 }).then(
    () => true,
    (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EEXIST') throw error;
      return false;
    },
  );
  const held = lock(path);
  if ('close' in held) return held;
  const hasLocks = await canLockBeside(path);
  if (!hasLocks && isFirst) return undefined;
  throw new MaintenanceError(
    hasLocks && isBusy(held.failure)
      ? `Another export is writing to ${folder}.`
      : `${path} cannot be locked (${messageOf(held.failure)}). Nothing was changed. Name a new folder.`,
  );
}

/** Does the work while no other export can use the folder. */
export async function withExportLock<T>(folder: string, work: (ids: DocumentIds) => Promise<T>): Promise<T> {
  const held = await claim(folder);
  const engine = new DatabaseSync(':memory:');
  try {
    engine.exec('PRAGMA temp_store = FILE; create temp table documents (id text primary key) without rowid; BEGIN');
    const insert = engine.prepare('insert or ignore into documents values (?)');
    const find = engine.prepare('select id from documents where id = ?');
    return await work({ add: (id) => void insert.run(id), has: (id) => find.all(id).length > 0 });
  } finally {
    engine.close();
    held?.close();
  }
}
