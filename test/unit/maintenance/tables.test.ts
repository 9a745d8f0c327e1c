import { expect, it } from 'vitest';
import { TABLES } from '../../../src/maintenance/tables.ts';
import { migrate } from '../../../src/maintenance/upgrade/migrate.ts';
import { newStores } from '../../support/operator.ts';

const sql = (text) => ({ sql: text, parameters: [] });

it('backups cover every column of every table but the share links', async () => {
  const { database } = await newStores();
  await migrate(database);
  const columns = await database.query(
    sql(`select t.name || '.' || c.name as name from sqlite_master t, pragma_table_info(t.name) c
        where t.type = 'table' and t.name not like 'open_to_format_%'
          and t.name not in ('migration', 'preconditions', 'bookmarks', 'share_links', 'share_attempts')`),
  );
  const listed = TABLES.flatMap(({ name, columns }) => Object.keys(columns).map((column) => `${name}.${column}`));
  expect(listed.sort()).toEqual(columns.map(({ name }) => name).sort());
});
