import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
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

/** Does the work while no other export can use the folder. SQLite's lock is the system's, so it ends with the process. */
export async function withExportLock<T>(folder: string, work: (ids: DocumentIds) => Promise<T>): Promise<T> {
  const path = join(folder, LOCK_FILE);
  await writeFile(path, '', { flag: 'wx', mode: 0o600 }).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'EEXIST') throw error;
  });
  const engine = new DatabaseSync(path);
  try {
    try {
      engine.exec('PRAGMA journal_mode = MEMORY; PRAGMA temp_store = FILE; BEGIN EXCLUSIVE');
    } catch (error) {
      throw new MaintenanceError(
        isBusy(error) ? `Another export is writing to ${folder}.` : `${path} cannot be locked: ${messageOf(error)}`,
      );
    }
    engine.exec('create temp table documents (id text primary key) without rowid');
    const insert = engine.prepare('insert or ignore into documents values (?)');
    const find = engine.prepare('select id from documents where id = ?');
    return await work({ add: (id) => void insert.run(id), has: (id) => find.all(id).length > 0 });
  } finally {
    if (engine.isTransaction) engine.exec('ROLLBACK');
    engine.close();
  }
}
