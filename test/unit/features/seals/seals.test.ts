import { describe, expect, it } from 'vitest';
import { lastSeal } from '../../../../src/features/seals/chain.ts';
import { sealKey } from '../../../../src/features/seals/keys.ts';
import { reindex } from '../../../../src/maintenance/reindex.ts';
import { rewriteAudit } from '../../../../src/maintenance/rewrite-audit.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { OFFLINE_SETTINGS } from '../../../../src/storage/search/indexing.ts';
import { searchTable } from '../../../../src/storage/search/table.ts';
import { Repository } from '../../../../src/storage/store/repository.ts';
import { newStores } from '../../../support/operator.ts';
import {
  change,
  checked,
  KEY,
  OTHER_KEY,
  PERIOD,
  recordsAt,
  rowsOf,
  SOUND,
  sealAll,
  sealerOf,
} from '../../../support/seals.ts';

const START = Date.UTC(2026, 0, 1);
const at = (periods) => START + periods * PERIOD;

async function emptyStore() {
  const store = await newStores();
  await migrate(store.database);
  return store;
}

/** Seal 1 opens the chain. Seals 2, 3 and 4 are of the periods 0, 1 and 2, with two records each. */
async function sealedStore() {
  const store = await emptyStore();
  const ids = await recordsAt(store, [0, 0.5, 1, 1.5, 2, 2.5].map(at), { patientId: 'p' });
  return { ...store, ids, id: ids[2], logs: [...(await sealAll(store, at(2.5))), ...(await sealAll(store, at(3.5)))] };
}

const faultIn = (period, change, id) => ({
  starts: at(period),
  ends: at(period + 1),
  change,
  count: 1,
  examples: [id],
});
const rewrite = async ({ database }, ids) =>
  rewriteAudit(new Repository(database), ids, (event) => ({ ...event, entity: [] }), { keys: [await sealKey(KEY)] });

/** The same database, with something done just before its next commit. */
function beforeCommit(database, step) {
  let isDone = false;
  async function batch(statements) {
    if (!isDone) {
      isDone = true;
      await step();
    }
    return database.batch(statements);
  }
  return { dialect: database.dialect, query: (statement) => database.query(statement), batch };
}

describe('sealing', () => {
  it('takes in the past, leaves the open period, logs each seal, and marks an idle period once', async () => {
    const store = await sealedStore();
    expect(store.logs.map(({ records }) => records)).toEqual([0, 2, 2, 2]);
    await recordsAt(store, [at(3.6)]);
    expect(await sealAll(store, at(3.9))).toEqual([]);
    expect(await checked(store)).toMatchObject({ ...SOUND, sealed: 6, unsealed: 1, oldestUnsealed: at(3.6) });
    expect(await sealAll(store, at(4.5))).toMatchObject([{ records: 1, from: new Date(at(3)).toISOString() }]);
    expect(await sealAll(store, at(900.5))).toMatchObject([{ records: 0 }]);
    expect(await sealAll(store, at(900.6))).toEqual([]);
    expect(await lastSeal(new Repository(store.database))).toMatchObject({ made: at(900.5) });
    expect(await rowsOf(store, 'select * from audit_arrivals')).toEqual([]);
  });

  it('keeps nothing while it is off', async () => {
    const store = await emptyStore();
    await recordsAt(store, [at(0)]);
    expect(sealerOf(store.database, '')).toBeUndefined();
    expect(await rowsOf(store, 'select * from audit_arrivals')).toEqual([]);
  });

  it('takes a late record as late, even one that commits while its period is being sealed', async () => {
    const store = await sealedStore();
    await recordsAt(store, [at(-500), at(3.2)]);
    expect(await checked(store)).toMatchObject({ ...SOUND, unsealed: 2 });
    await sealAll({ database: beforeCommit(store.database, () => recordsAt(store, [at(3.1)])) }, at(4.5));
    expect(await checked(store)).toMatchObject({ ...SOUND, unsealed: 1 });
    await sealAll(store, at(4.6));
    expect(await checked(store)).toMatchObject({
      ...SOUND,
      unsealed: 0,
      late: [{ starts: at(-500) }, { starts: at(3) }],
    });
  });

  it('carries on after a gateway whose clock was far ahead', async () => {
    const store = await sealedStore();
    await sealAll(store, at(100_000));
    await recordsAt(store, [at(4)]);
    await sealAll(store, at(5.5));
    expect(await checked(store)).toMatchObject({ ...SOUND, sealed: 7, unsealed: 0 });
  });

  it('makes few queries in a call and still catches up, with thousands of records in one millisecond', async () => {
    const store = await emptyStore();
    await recordsAt(store, Array(3050).fill(at(0)));
    let queries = 0;
    const counting = (call, size) => (given) => {
      queries += size(given);
      return store.database[call](given);
    };
    const sealer = sealerOf({
      dialect: 'sqlite',
      query: counting('query', () => 1),
      batch: counting('batch', (all) => all.length),
    });
    expect(await sealer.seal(at(2))).toBe(true);
    expect(queries).toBeLessThan(50);
    expect(await sealer.seal(at(2))).toBe(false);
    expect(await checked(store)).toMatchObject({ ...SOUND, sealed: 3050, unsealed: 0, late: [] });
  });

  it('takes fewer records at a time when they are large', async () => {
    const store = await emptyStore();
    const resources = Array.from({ length: 1500 }, () => `List/${crypto.randomUUID()}`);
    await recordsAt(store, Array(20).fill(at(0)), { resources });
    const sizes = (await sealAll(store, at(2))).map(({ records }) => records);
    expect(Math.max(...sizes)).toBeLessThan(20);
    expect(await checked(store)).toMatchObject({ ...SOUND, sealed: 20 });
  });

  it('has no lookups to cover', () => {
    expect(searchTable.AuditEvent.parameters.filter(({ lookup }) => lookup)).toEqual([]);
  });
});

describe('the check', () => {
  it.each([
    "body = replace(body, 'tester', 'nobody')",
    `body = '"description":"é€"' || char(31) || '!'`,
    "terms = '{}'",
    "terms = 'not JSON'",
    `terms = '{"outcome":[],' || substr(terms, 2)`,
    "patient_id = 'q'",
    'patient_id = null',
    "patient_id = 'q', home_id = 'q'",
    'created = created + 1',
    'created = 9e15',
    'updated = 0',
    'version = 2',
    "owner = 'x'",
    "moved_to = 'x'",
  ])('names the period of a record with %s', async (edit) => {
    const store = await sealedStore();
    await change(store, `update resources set ${edit} where id = '${store.id}'`);
    expect(await checked(store)).toMatchObject({ sealFaults: [], recordFaults: [faultIn(1, 'altered', store.id)] });
  });

  it('names the period of a record that was removed, before its seal too', async () => {
    const store = await sealedStore();
    const [fresh] = await recordsAt(store, [at(4)]);
    await change(store, `delete from resources where id in ('${store.id}', '${fresh}')`);
    await sealAll(store, at(9));
    expect((await checked(store)).recordFaults).toEqual([
      faultIn(1, 'removed', store.id),
      faultIn(4, 'removed', fresh),
    ]);
  });

  it('names the period of a record that was added, idle or not, and no later seal takes it in', async () => {
    const store = await sealedStore();
    await sealAll(store, at(9.5));
    const copy = (id, time) => `insert into resources (id, type, version, created, updated, terms, body)
      select '${id}', type, 1, ${time}, ${time}, terms, body from resources where id = '${store.id}'`;
    await change(store, copy('busy', at(1.2)), copy('idle', at(6)));
    await change(store, "insert into audit_entries values ('busy', 0, 's', 'd', null, null)");
    await sealAll(store, at(20));
    expect((await checked(store)).recordFaults).toEqual([faultIn(1, 'added', 'busy'), faultIn(6, 'added', 'idle')]);
  });

  it('names the period of a record that was added with its time as text', async () => {
    const store = await sealedStore();
    await change(
      store,
      `insert into resources (id, type, version, created, updated, terms, body)
        select 'text', type, 1, '2026-01-01T00:06:00Z', updated, terms, body from resources where id = '${store.id}'`,
    );
    expect((await checked(store)).recordFaults).toEqual([faultIn(1, 'added', 'text')]);
  });

  it('names the period of a record whose history was given a false version', async () => {
    const store = await sealedStore();
    await change(
      store,
      `insert into earlier_versions (id, type, version, updated, body)
        select id, type, 2, updated, body from resources where id = '${store.id}'`,
    );
    expect((await checked(store)).recordFaults).toEqual([faultIn(1, 'altered', store.id)]);
  });

  it.each([
    ['delete from audit_seals where number = 3', 'missing', 3],
    ['delete from audit_seals where number = 1', 'missing', 1],
    ['delete from audit_seals where number = 4', 'missing', 4],
    ['delete from audit_entries where seal = 3', 'altered', 3],
    ['update audit_seals set made = 0 where number = 4', 'altered', 4],
    ["update audit_seals set key_id = 'other' where number = 4", 'altered', 4],
    ["update audit_seals set key_id = 'other', signature = 'x' where number = 3", 'not-as-chained', 3],
    [
      'update audit_seals set number = number + 10 where number in (2, 3);update audit_seals set number = 15 - number where number > 10',
      'altered',
      2,
    ],
  ])('finds "%s", and still does after more seals', async (edit, fault, from) => {
    const store = await sealedStore();
    await change(store, ...edit.split(';'));
    expect((await checked(store)).sealFaults).toContainEqual(expect.objectContaining({ fault, from }));
    expect(await sealAll(store, at(9))).not.toEqual([]);
    expect((await checked(store)).sealFaults).toContainEqual(expect.objectContaining({ fault, from }));
  });

  it("needs a seal from the log to see that the chain's end was cut off, or sealed again", async () => {
    const store = await sealedStore();
    const { seal } = store.logs.at(-1);
    expect(await checked(store, [KEY], seal)).toMatchObject(SOUND);
    await change(
      store,
      'delete from audit_seals where number = 4',
      'delete from audit_entries where seal = 4',
      `delete from resources where id = '${store.ids[5]}'`,
    );
    expect(await checked(store)).toMatchObject(SOUND);
    expect((await checked(store, [KEY], seal)).sealFaults).toEqual([{ fault: 'missing', from: 4, to: 4 }]);
    await sealAll(store, at(9));
    expect((await checked(store, [KEY], seal)).sealFaults).toEqual([{ fault: 'not-as-logged', from: 4, to: 4 }]);
  });

  it('follows a change of key, and takes a missing key for no more than that', async () => {
    const store = await sealedStore();
    await sealAll(store, at(3.6), OTHER_KEY);
    expect(await checked(store, [OTHER_KEY, KEY])).toMatchObject({ ...SOUND, seals: 5 });
    const unknownKeys = new Map([[(await sealKey(KEY)).id, { count: 4, from: 1, to: 4 }]]);
    expect(await checked(store, [OTHER_KEY])).toMatchObject({ ...SOUND, unknownKeys });
  });

  it('accepts the search values that an earlier release gave, and those that a reindex gives', async () => {
    const store = await emptyStore();
    await recordsAt(store, [at(0)]);
    await change(store, `update resources set terms = '{"former":["value"]}'`);
    await sealAll(store, at(2));
    expect(await checked(store)).toMatchObject({ ...SOUND, sealed: 1 });
    await reindex(store.database, OFFLINE_SETTINGS);
    expect(await rowsOf(store, "select id from resources where terms like '%former%'")).toEqual([]);
    expect(await checked(store)).toMatchObject(SOUND);
  });
});

describe("an erasure's rewriting", () => {
  it('destroys the salt that a guess would need, and cannot be undone unseen', async () => {
    const store = await sealedStore();
    await change(store, 'create table copy as select * from resources');
    await rewrite(store, [store.id]);
    expect(await checked(store)).toMatchObject({ ...SOUND, sealed: 6, erased: 1 });
    expect(await rowsOf(store, 'select id, seal from audit_entries where salt is null')).toEqual([
      { id: store.id, seal: 3 },
    ]);
    await change(store, 'delete from resources', 'insert into resources select * from copy');
    expect((await checked(store)).recordFaults).toEqual([faultIn(1, 'altered', store.id)]);
  });

  it('does not cover for an edit that came before it', async () => {
    const store = await sealedStore();
    await change(store, `update resources set body = replace(body, 'tester', 'nobody') where id = '${store.id}'`);
    await rewrite(store, [store.id]);
    expect((await checked(store)).recordFaults).toEqual([faultIn(1, 'altered', store.id)]);
  });

  it('cannot be imitated without the key', async () => {
    const store = await sealedStore();
    const keys = [{ id: (await sealKey(KEY)).id, sign: (await sealKey(OTHER_KEY)).sign }];
    await rewriteAudit(new Repository(store.database), [store.id], (event) => ({ ...event, entity: [] }), { keys });
    expect((await checked(store)).sealFaults).toMatchObject([{ fault: 'altered', from: 5 }]);
  });

  it('cannot be imitated under the name of another key', async () => {
    const store = await sealedStore();
    await rewrite(store, [store.id]);
    await change(store, "update audit_seals set key_id = 'lost', signature = 'x' where number = 5");
    expect((await checked(store)).sealFaults).toMatchObject([{ fault: 'altered', from: 5 }]);
  });

  it('may race a sealer, whichever commits first', async () => {
    const store = await sealedStore();
    const [one, other] = await recordsAt(store, [at(4), at(5)]);
    expect(await sealAll({ database: beforeCommit(store.database, () => rewrite(store, [one])) }, at(5.5))).toEqual([]);
    await rewrite({ database: beforeCommit(store.database, () => sealAll(store, at(6.5))) }, [other]);
    expect(await checked(store)).toMatchObject({ ...SOUND, sealed: 8, erased: 1 });
  });
});
