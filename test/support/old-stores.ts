import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { folderStore } from '../../src/storage/store/blobs/folder.ts';
import { migrations } from '../../src/storage/store/migrations.ts';
import { openSqlite } from '../../src/storage/store/sql/sqlite.ts';
import { newFolder } from './operator.ts';

export const FIXTURES = join(import.meta.dirname, '../fixtures');
export const plain = (sql, ...parameters) => ({ sql, parameters });

/** Gives an empty database the tables of an older format, as a release of that format made them. */
export async function makeFormat(database, version) {
  const statements = migrations
    .slice(0, version)
    .flatMap((migration, place) => [...migration(database.dialect), `insert into migration values (${place + 1}, 0)`]);
  await database.batch(
    [
      'create table migration (version integer not null primary key, applied bigint not null)',
      ...statements,
      ...(version > 1 ? ['delete from claim'] : []),
    ].map((sql) => plain(sql)),
  );
}

/** Fills an empty database and blob store with what release 0.1.0 stored, and `copies` more of each document's rows. */
export async function loadFormat1({ database, documents }, copies) {
  const folder = newFolder();
  cpSync(join(FIXTURES, 'store-0.1.0'), folder, { recursive: true });
  const released = await openSqlite(join(folder, 'index.sqlite'), 5000);
  const files = folderStore(join(folder, 'documents'));
  for await (const page of files.list()) for (const { key } of page) await documents.put(key, await files.get(key));

  await makeFormat(database, 1);
  const mark = (place) => (database.dialect === 'postgres' ? `$${place + 1}` : '?');
  for (const table of ['resource', 'resource_history', 'lookup', 'claim']) {
    const rows = await released.query(plain(`select * from ${table}`));
    await database.batch(
      rows.map((row) => {
        const values = Object.values(row);
        return plain(`insert into ${table} values (${values.map((_, place) => mark(place))})`, ...values);
      }),
    );
  }
  await released.close();
  await database.batch([
    plain(`with recursive numbers(n) as (select 1 union all select n + 1 from numbers where n < ${copies})
      insert into resource select id || '-' || n, type, version, 'nobody', producer, created, updated, terms, null, body
      from resource, numbers where type in ('DocumentReference', 'List')`),
  ]);
}
