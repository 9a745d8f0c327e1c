import { beforeAll, expect, it } from 'vitest';
import { StatementRejected, WriteConflict } from '../../src/storage/store/errors.ts';

/** What every `Database` must do. `stores` gives the stores under test, once they are open. */
export function databaseContract(stores) {
  const isPostgres = () => stores().database.dialect === 'postgres';
  function statement(sql, ...parameters) {
    let count = 0;
    return { sql: isPostgres() ? sql.replaceAll('?', () => `$${++count}`) : sql, parameters };
  }
  const query = (...args) => stores().database.query(statement(...args));
  const batch = (...statements) => stores().database.batch(statements);
  const insert = (name, amount = 0) => statement('insert into item (name, amount) values (?, ?)', name, amount);
  const namesLike = async (pattern) =>
    (await query('select name from item where name like ? order by name', pattern)).map(({ name }) => name);

  beforeAll(() =>
    batch(
      statement(
        `create table item (name text primary key, amount bigint check (amount >= 0), tags ${isPostgres() ? 'jsonb' : 'text'})`,
      ),
      statement('create table part (item text references item (name))'),
    ),
  );

  it('gives back text, nulls and the largest safe integer unchanged', async () => {
    const name = `O'Ngữ "😀" \\ ? $1 \n`;
    await batch(insert(name, Number.MAX_SAFE_INTEGER), insert('no amount', null));
    expect(
      await query('select name, amount from item where name in (?, ?) order by amount is null', name, 'no amount'),
    ).toEqual([
      { name, amount: Number.MAX_SAFE_INTEGER },
      { name: 'no amount', amount: null },
    ]);
  });

  it('gives counts as numbers and JSON as text', async () => {
    await batch(statement('insert into item (name, tags) values (?, ?)', 'tagged', '["a"]'));
    expect(await query("select count(*) as total from item where name = 'tagged'")).toEqual([{ total: 1 }]);
    expect(await query("select tags from item where name = 'tagged'")).toEqual([{ tags: '["a"]' }]);
  });

  it('accepts an empty batch', async () => {
    await expect(batch()).resolves.toBeUndefined();
  });

  it('rolls a whole batch back on a conflict', async () => {
    await batch(insert('conflict taken'));
    await expect(batch(insert('conflict first'), insert('conflict taken'))).rejects.toThrow(WriteConflict);
    expect(await namesLike('conflict%')).toEqual(['conflict taken']);
  });

  it('counts a row whose parent has gone as a conflict', async () => {
    await expect(batch(statement("insert into part values ('gone')"))).rejects.toThrow(WriteConflict);
  });

  it('rolls a whole batch back on any other failure, and carries on', async () => {
    await expect(batch(insert('failure first'), statement('delete from absent'))).rejects.toThrow(StatementRejected);
    await expect(query('select * from absent')).rejects.toThrow(StatementRejected);
    await batch(insert('failure after'));
    expect(await namesLike('failure%')).toEqual(['failure after']);
  });

  it.each([
    ['a syntax error', 'selec 1'],
    ['an unknown column', 'update item set absent = 1'],
    ['a failed check', "insert into item (name, amount) values ('negative', -1)"],
  ])('tells %s from an outage', async (_, sql) => {
    await expect(batch(statement(sql))).rejects.toThrow(StatementRejected);
  });

  it('lets one of many rivals win, without failing their neighbours', async () => {
    const numbers = [...Array(10).keys()];
    const results = await Promise.allSettled(
      numbers.flatMap((n) => [batch(insert(`rival ${n}`), insert('prize')), batch(insert(`neighbour ${n}`))]),
    );
    const failures = results.filter(({ status }) => status === 'rejected').map(({ reason }) => reason.name);
    expect(failures).toEqual(Array(9).fill('WriteConflict'));
    expect(await namesLike('rival%')).toHaveLength(1);
    expect(await namesLike('neighbour%')).toHaveLength(10);
  });

  it('settles batches that take the same names in opposite orders', async () => {
    const names = [...Array(30).keys()].map((n) => `crossed ${n}`);
    const orders = [names, names.toReversed()];
    const results = await Promise.allSettled(orders.map((order) => batch(...order.map((name) => insert(name)))));
    expect(results.map(({ reason }) => reason?.name ?? 'won').sort()).toEqual(['WriteConflict', 'won']);
  });

  it.each([100, 101, 2000])('binds %i values', async (count) => {
    await batch(insert(`bound "${count}"`, 1_700_000_000_000));
    const names = [...Array(count - 2).keys()]
      .map((n) => `bound "${n + 3}"`)
      .slice(0, -1)
      .concat(`bound "${count}"`);
    const sql = `select name from item where name in (${names.map(() => '?')}) and amount >= ? and name = ?`;
    expect(await query(sql, ...names, 1_700_000_000_000, names.at(-1))).toEqual([{ name: names.at(-1) }]);
    expect(await query(sql, ...names, 1_700_000_000_001, names.at(-1))).toEqual([]);
  });

  it('inserts rows from a JSON array of nearly 1 MB', async () => {
    const names = [...Array(9000).keys()].map((n) => `bulk ${n}`.padEnd(100, '.'));
    const rows = isPostgres() ? 'jsonb_array_elements_text(cast(? as jsonb)) as row(value)' : 'json_each(?)';
    await batch(statement(`insert into item (name) select value from ${rows}`, JSON.stringify(names)));
    expect(await namesLike('bulk%')).toHaveLength(9000);
  });

  it('keeps the values of a conflict out of its message', async () => {
    await batch(insert('8003608129473500'));
    await expect(batch(insert('8003608129473500'))).rejects.toSatisfy(
      (error) => error instanceof WriteConflict && !error.message.includes('8003608129473500'),
    );
  });
}
