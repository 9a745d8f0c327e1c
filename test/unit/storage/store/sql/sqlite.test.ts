import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { openSqlite } from '../../../../../src/storage/store/sql/sqlite.ts';
import { SqliteConnection } from '../../../../../src/storage/store/sql/sqlite-connection.ts';
import { newFolder } from '../../../../support/operator.ts';

const statement = (sql, ...parameters) => ({ sql, parameters });
const insert = (text) => statement('insert into note values (?)', text);

async function withNotes(timeoutMs = 60_000) {
  const path = join(newFolder(), 'index.sqlite');
  const database = await openSqlite(path, timeoutMs);
  onTestFinished(database.close);
  await database.batch([statement('create table note (text text)'), insert('first')]);
  const count = async (text) => (await database.query(statement('select 1 from note where text = ?', text))).length;
  return { path, database, count };
}

async function lock(path) {
  const rival = await SqliteConnection.open(path, 1000);
  onTestFinished(() => rival.close());
  rival.exec('BEGIN IMMEDIATE');
  return () => rival.exec('ROLLBACK');
}

it('is a version that has the fix for the WAL-reset bug', async () => {
  const { database } = await withNotes();
  const [{ version }] = await database.query(statement('select sqlite_version() as version'));
  expect(version.localeCompare('3.51.3', 'en', { numeric: true })).toBeGreaterThanOrEqual(0);
});

it('answers reads while a write waits', async () => {
  const { path, database, count } = await withNotes();
  const unlock = await lock(path);
  const written = database.batch([insert('second')]);
  await new Promise((resolve) => setTimeout(resolve, 20));
  expect([await count('first'), await count('second')]).toEqual([1, 0]);
  unlock();
  await written;
  expect(await count('second')).toBe(1);
});

it('reports a lock that is held too long as an outage, and carries on', async () => {
  const { path, database, count } = await withNotes(100);
  const unlock = await lock(path);
  await expect(database.batch([insert('second')])).rejects.toMatchObject({
    name: 'StoreUnavailable',
    message: 'SQLite: database is locked',
  });
  unlock();
  await database.batch([insert('second')]);
  expect(await count('second')).toBe(1);
});

it('binds text with a NUL, and a large integer, unaltered', async () => {
  const { database, count } = await withNotes();
  await database.batch([insert('other\0one'), insert(1_700_000_000_000)]);
  expect(await Promise.all(['first\0more', 'other', 'other\0one', '1700000000000'].map(count))).toEqual([0, 0, 1, 1]);
});

it('refuses calls once it is closed', async () => {
  const { database, count } = await withNotes();
  await database.close();
  await expect(database.batch([insert('late')])).rejects.toThrow('the database is closed');
  await expect(count('first')).rejects.toThrow('not open');
});

it('names a file that is not a database', async () => {
  const path = join(newFolder(), 'index.sqlite');
  writeFileSync(path, 'Some other kind of file. '.repeat(100));
  await expect(openSqlite(path, 100)).rejects.toThrow(`SQLite (${path}): file is not a database`);
});
