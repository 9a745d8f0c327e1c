import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { createGateway } from '../../src/api/gateway.ts';
import { Backup } from '../../src/maintenance/backup.ts';
import { importBackup } from '../../src/maintenance/import.ts';
import { reindex } from '../../src/maintenance/reindex.ts';
import { sweep } from '../../src/maintenance/sweep.ts';
import { migrate } from '../../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../../src/settings/settings.ts';
import { OFFLINE_SETTINGS } from '../../src/storage/search/indexing.ts';
import { StoreUnavailable } from '../../src/storage/store/errors.ts';
import { storeState } from '../../src/storage/store/gate.ts';
import { STORE_VERSION } from '../../src/storage/store/migrations.ts';
import { tokenFor, trust } from './gateway-process.ts';
import { FIXTURES, loadFormat1, makeFormat, plain } from './old-stores.ts';
import { contentsOf } from './operator.ts';
import { byIhi, ihiNumber, noteSubmission } from './synthetic.ts';

const BACKUP = new Backup(join(FIXTURES, 'backup-0.1.0'));

/** The same database, failing from one of its commits on. */
function failingAfter(database, commits) {
  let left = commits;
  const batch = (...args) => (left-- > 0 ? database.batch(...args) : Promise.reject(new StoreUnavailable('Lost.')));
  return { ...database, batch };
}

async function tablesOf(database) {
  const sql =
    database.dialect === 'postgres'
      ? 'select tablename as name from pg_tables where schemaname = current_schema()'
      : "select name from sqlite_master where type = 'table' and name not like '%cf_%'";
  return (await database.query(plain(sql))).map(({ name }) => name);
}

/** What a gateway on these stores says to each kind of request: its status, or its reason if it refuses. */
async function answersOf(stores) {
  const gateway = createGateway({ ...stores, settings: parseSettings(trust) });
  const headers = { Authorization: `Bearer ${await tokenFor()}`, 'Content-Type': 'application/fhir+json' };
  const body = JSON.stringify(noteSubmission(ihiNumber(77)).resource);
  const requests = [
    ['/ready'],
    [`/fhir/DocumentReference?${byIhi(ihiNumber(1))}`],
    ['/fhir/Patient/nobody'],
    ['/fhir/DocumentReference', { method: 'POST', body }],
  ];
  const answers = [];
  for (const [path, init] of requests) {
    const response = await gateway.request(path, { headers, ...init });
    answers.push(response.status === 503 ? (await response.json()).issue[0].details.text : response.status);
  }
  return answers;
}

const SERVED = [200, 200, 404, 201];
const refusedWith = (reason) => Array(4).fill(expect.stringContaining(reason));

/** What upgrades, imports and reindexing must do on any database. `open` gives empty stores. */
export function upgradeContract(open) {
  async function emptyStores() {
    const stores = await open();
    onTestFinished(stores.remove);
    return stores;
  }

  async function oldStores(copies = 100) {
    const stores = await emptyStores();
    await loadFormat1(stores, copies);
    return stores;
  }

  async function ownerless({ database }) {
    const sql = "select count(*) as total from resources where owner is null and type in ('DocumentReference', 'List')";
    return (await database.query(plain(sql)))[0].total;
  }

  it.each([1, 3])('leaves no table of format %i under its name, from the first commit on', async (format) => {
    const { database } = await emptyStores();
    await makeFormat(database, format);
    const before = await tablesOf(database);
    await expect(migrate(failingAfter(database, 1))).rejects.toThrow('Lost.');
    const stillThere = async () => (await tablesOf(database)).filter((name) => before.includes(name));
    expect(await stillThere()).toEqual(['migration']);
    await migrate(database);
    expect(await stillThere()).toEqual(['migration']);
  });

  it('serves nothing from a half-upgraded store, and carries on from where it stopped', async () => {
    const stores = await oldStores();
    expect(await answersOf(stores)).toEqual(refusedWith('from an older release'));
    await expect(migrate(failingAfter(stores.database, 2))).rejects.toThrow('Lost.');
    expect(await ownerless(stores)).toBeGreaterThan(200);
    expect(await answersOf(stores)).toEqual(refusedWith('An upgrade of the store has not finished'));

    const counts = [];
    expect(await migrate(stores.database, { onProgress: (count) => counts.push(count) })).toEqual([]);
    expect([counts[0], await ownerless(stores)]).toEqual([400, 0]);
    expect(await answersOf(stores)).toEqual(SERVED);
  });

  it('stops between two pages when it is told to', async () => {
    const stores = await oldStores();
    const stopping = new AbortController();
    const options = { signal: stopping.signal, onProgress: () => stopping.abort() };
    await expect(migrate(stores.database, options)).rejects.toThrow('An upgrade of the store has not finished');
    expect(await storeState(stores.database)).toBe('upgrading');
  });

  it('lets gateways that start together wait for one upgrade, however many pages it has', async () => {
    const stores = await oldStores(900);
    const applied = await Promise.all([1, 2, 3].map(() => migrate(stores.database)));
    expect([applied.flat(), await ownerless(stores)]).toEqual([[2, 3, 4], 0]);
  });

  it('serves nothing from an import that stopped at any commit, even by a gateway that was running', async () => {
    const stores = await emptyStores();
    await migrate(stores.database);
    let attempts = 0;
    for (; attempts < 20; attempts++) {
      const failing = { ...stores, database: failingAfter(stores.database, 1) };
      if (
        await importBackup(failing, BACKUP).then(
          () => true,
          () => false,
        )
      )
        break;
      expect(await answersOf(stores)).toEqual(refusedWith('run the import again'));
      await expect(migrate(stores.database)).rejects.toThrow('run the import again');
      await expect(sweep(stores)).rejects.toThrow('run the import again');
    }
    expect(attempts).toBe(8);
    expect(await answersOf(stores)).toEqual(SERVED);
  });

  it('knows an import that an older release left unfinished', async () => {
    const stores = await emptyStores();
    await makeFormat(stores.database, 3);
    const { id } = await BACKUP.readManifest();
    await stores.database.batch([plain(`insert into claim values ('["import"]', '${id}', '0')`)]);
    await expect(migrate(stores.database)).rejects.toThrow('run the import again');
    await importBackup(stores, BACKUP);
    expect(await answersOf(stores)).toEqual(SERVED);
  });

  it('leaves an older store that holds records as it is when an import is refused', async () => {
    const stores = await oldStores(1);
    await expect(importBackup(stores, BACKUP)).rejects.toThrow('already holds records');
    expect(await storeState(stores.database)).toBe('older');
  });

  it('shuts out a running gateway when a later release upgrades the store', async () => {
    const stores = await emptyStores();
    await migrate(stores.database);
    await stores.database.batch([
      plain(`insert into migration values (${STORE_VERSION + 1}, 0)`),
      plain(`drop table open_to_format_${STORE_VERSION}`),
    ]);
    expect(await answersOf(stores)).toEqual(refusedWith('Upgrade mhd-gateway'));
  });

  it('reindexes what has lost its search values, across an interruption, while the store is served', async () => {
    const stores = await oldStores();
    const { database } = stores;
    await migrate(database);
    // An upgrade leaves the search values of AuditEvents as format 1 spelt them, and the copies have no document.
    const contents = async () =>
      (await contentsOf(stores)).filter(({ type, id }) => type !== 'AuditEvent' && !(id?.length > 36));
    const before = await contents();
    await database.batch([plain("update resources set terms = '{}'"), plain('delete from lookups')]);

    await expect(reindex(failingAfter(database, 2), OFFLINE_SETTINGS)).rejects.toThrow('Lost.');
    expect(await storeState(database)).toBe('open');
    const counts = [];
    expect(await reindex(database, OFFLINE_SETTINGS, { onProgress: (count) => counts.push(count) })).toBe(true);
    expect(counts[0]).toBe(400);
    expect(await contents()).toEqual(before);
    expect(await database.query(plain("select id from resources where terms = '{}'"))).toEqual([]);
  });

  it('does not put back the search values of a version that was replaced during a reindex', async () => {
    const stores = await emptyStores();
    await importBackup(stores, BACKUP);
    const { database } = stores;
    const renaming = `update resources set version = version + 1, body = replace(body, '"family":"', '"family":"Re')
      where id = 'plain'`;
    let commits = 0;
    async function batch(...args) {
      if (++commits === 2) await database.batch([plain(renaming)]);
      return database.batch(...args);
    }
    await reindex({ ...database, batch }, OFFLINE_SETTINGS);
    const [{ terms }] = await database.query(plain("select terms from resources where id = 'plain'"));
    expect(JSON.parse(terms).family[0]).toMatch(/^re/i);
  });
}
