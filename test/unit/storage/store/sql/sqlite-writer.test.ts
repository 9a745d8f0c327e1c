import { symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { newFolder } from '../../../../support/operator.ts';

const project = join(import.meta.dirname, '../../../../..');
const statement = (sql, ...parameters) => ({ sql, parameters });

test.each([{ minify: true }, { keepNames: true }, { minify: true, keepNames: true, target: 'es2020' }])(
  'writes, and reports a failure, in a program bundled into one file with %o',
  async (options) => {
    const folder = newFolder();
    symlinkSync(join(project, 'node_modules'), join(folder, 'node_modules'), 'junction');
    const outfile = join(folder, 'program.cjs');
    await build({
      ...options,
      entryPoints: [join(project, 'src/storage/store/sql/sqlite.ts')],
      outfile,
      bundle: true,
      platform: 'node',
      external: ['@photostructure/sqlite'],
      define: { 'import.meta.url': '__filename' },
    });
    const { openSqlite } = createRequire(outfile)(outfile);
    const database = await openSqlite(join(folder, 'index.sqlite'), 5000);
    onTestFinished(database.close);

    await database.batch([statement('create table note (text)'), statement('insert into note values (?)', 'kept')]);
    await expect(database.batch([statement('delete from note'), statement('delete from absent')])).rejects.toThrow(
      'no such table: absent',
    );
    expect(await database.query(statement('select text from note'))).toEqual([{ text: 'kept' }]);
  },
);
