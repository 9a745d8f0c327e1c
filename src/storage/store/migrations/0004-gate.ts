import type { Dialect } from '../database.ts';

export function gate(dialect: Dialect): string[] {
  const key = dialect === 'postgres' ? 'text collate "C"' : 'text';
  return [
    `create table bookmarks (name ${key} not null primary key, place text not null, done bigint not null)`,
    // Formats 1 to 3 kept their place in unfinished work among the unique keys.
    `insert into bookmarks (name, place, done) select 'format 2', detail, 0 from claim where key = '["upgrade"]'`,
    `insert into bookmarks (name, place, done) select 'import', id, cast(detail as bigint) from claim where key = '["import"]'`,
    `delete from claim where key in ('["upgrade"]', '["import"]')`,
  ];
}
