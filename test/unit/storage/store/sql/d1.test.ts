// The faults are those that Cloudflare documents, put in front of a real SQLite.
import { DatabaseSync } from '@photostructure/sqlite';
import { expect, it } from 'vitest';
import { r2Store } from '../../../../../src/storage/store/blobs/r2.ts';
import { d1Database } from '../../../../../src/storage/store/sql/d1.ts';

const LOST = 'D1_ERROR: Network connection lost.';
const statement = (sql) => ({ sql, parameters: [] });
const insert = statement("insert into note values ('mine', 0)");
const never = () => new Promise(() => {});

/** Each fault spoils one call: `before` it reaches the database, or `after` it has committed. */
function faultyD1(...faults) {
  const engine = new DatabaseSync(':memory:');
  engine.exec('create table note (id primary key, revision)');
  let calls = 0;
  async function answer(statements) {
    const { before, after } = faults[calls++] ?? {};
    if (before) throw new Error(before);
    const [results] = statements.map(({ sql }) => engine.prepare(sql).all());
    if (after) throw new Error(after);
    return { results };
  }
  const prepare = (sql) => ({ bind: () => ({ sql, all: () => answer([{ sql }]) }) });
  const notes = () => engine.prepare('select * from note').all();
  return { database: d1Database({ prepare, batch: answer }), engine, notes, calls: () => calls };
}

it.each([
  LOST,
  'D1_ERROR: D1 DB reset because its code was updated.',
  'D1_ERROR: Internal error in D1 DB storage caused object to be reset.',
  'D1_ERROR: Cannot resolve D1 DB due to transient issue on remote node.',
])('sends a write and a read again after "%s"', async (before) => {
  const { database } = faultyD1({ before }, undefined, { before });
  await database.batch([insert]);
  expect(await database.query(statement('select id from note'))).toEqual([{ id: 'mine' }]);
});

it.each([
  ['a lasting fault', LOST, 4],
  ['an overloaded database', 'D1_ERROR: D1 DB is overloaded. Too many requests queued.', 1],
])('gives up on %s', async (_, before, attempts) => {
  const { database, calls } = faultyD1(...Array(9).fill({ before }));
  await expect(database.batch([insert])).rejects.toMatchObject({ name: 'StoreUnavailable', message: `D1: ${before}` });
  expect(calls()).toBe(attempts);
});

it('succeeds when a write whose answer was lost is found to have committed', async () => {
  const { database, notes } = faultyD1({ after: LOST });
  await database.batch([insert], async () => notes().length > 0);
  expect(notes()).toHaveLength(1);
});

it('never reports its own earlier attempt as a conflict', async () => {
  const { database } = faultyD1({ after: LOST });
  await expect(database.batch([insert])).rejects.toMatchObject({
    name: 'StoreUnavailable',
    message: expect.stringContaining('may have been committed'),
  });
});

it("reports a rival's commit between two attempts as a conflict", async () => {
  const { database, engine } = faultyD1({ before: LOST });
  engine.exec(insert.sql);
  await expect(database.batch([insert], async () => false)).rejects.toMatchObject({ name: 'WriteConflict' });
});

it('does not repeat a write that could take effect twice', async () => {
  const { database, notes } = faultyD1(undefined, { after: LOST });
  await database.batch([insert]);
  await expect(database.batch([statement('update note set revision = revision + 1')])).rejects.toThrow(LOST);
  expect(notes()).toEqual([{ id: 'mine', revision: 1 }]);
});

it('stops waiting for D1 and R2 at the time limit', async () => {
  const limit = { timeoutMs: 10 };
  const database = d1Database({ prepare: () => ({ bind: () => ({ all: never }) }), batch: never }, limit);
  const bucket = r2Store({ put: never, get: () => Promise.resolve({ arrayBuffer: never }), delete: never }, limit);
  await expect(database.query(statement('select 1'))).rejects.toThrow('D1: no answer within 10 ms');
  await expect(database.batch([insert])).rejects.toThrow('D1: no answer within 10 ms');
  for (const call of ['put', 'get', 'delete']) {
    await expect(bucket[call]('key', new Uint8Array(1))).rejects.toThrow('R2: no answer within 10 ms');
  }
});
