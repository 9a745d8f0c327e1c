import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openSqlite, sqliteSnapshot } from '../../../src/storage/store/sql/sqlite.ts';
import { scratchFolder } from '../../support/scratch.ts';

/** Holds the write lock for a moment, and says whether a checkpoint grew the database meanwhile. */
const WRITER = `
  const [, path] = process.argv;
  const size = () => require('node:fs').statSync(path).size;
  const engine = new (require('@photostructure/sqlite').DatabaseSync)(path);
  engine.exec("BEGIN IMMEDIATE; insert into note values ('theirs')");
  const before = size();
  console.log('locked');
  setTimeout(() => {
    const grown = size() - before;
    engine.exec('COMMIT');
    console.log('grown by ' + grown);
  }, 150);
  process.stdin.resume();`;

const statement = (sql) => ({ sql, parameters: [] });

async function withNotes() {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  const path = join(folder.path, 'index.sqlite');
  const database = await openSqlite(path, 5000);
  await database.batch(['create table note (text)', "insert into note values ('a synthetic secret')"].map(statement));
  return { path, database };
}

describe("closing SQLite beside another process's connection", () => {
  it('never checkpoints while that one is writing, and keeps what it wrote', async () => {
    const { path, database } = await withNotes();
    const writer = spawn(process.execPath, ['-e', WRITER, path]);
    onTestFinished(() => writer.kill() && once(writer, 'close'));
    const lines = createInterface(writer.stdout)[Symbol.asyncIterator]();
    expect((await lines.next()).value).toBe('locked');

    await database.close();
    expect((await lines.next()).value).toBe('grown by 0');
    const snapshot = await sqliteSnapshot(path, 5000);
    onTestFinished(snapshot.close);
    expect(await snapshot.query(statement('select count(*) as notes from note'))).toEqual([{ notes: 2 }]);
  });

  it('leaves a deleted row neither in the log nor in the database', async () => {
    const { path, database } = await withNotes();
    const other = await openSqlite(path, 5000);
    onTestFinished(other.close);
    await database.batch([statement('delete from note')]);
    expect(readFileSync(`${path}-wal`, 'latin1')).toContain('a synthetic secret');

    await database.close();
    expect(statSync(`${path}-wal`).size).toBe(0);
    expect(readFileSync(path, 'latin1')).not.toContain('a synthetic secret');
  });
});
