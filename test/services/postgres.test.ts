// These need openssl and PgBouncer.
import { execFileSync } from 'node:child_process';
import { chownSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { describe, expect, it, onTestFinished } from 'vitest';
import { postgresDatabase } from '../../src/storage/store/sql/postgres.ts';
import { newFolder } from '../support/operator.ts';
import { postgresUser, startPgBouncer, startPostgres } from '../support/servers.ts';
import { freshServices } from '../support/services.ts';

const statement = (sql) => ({ sql, parameters: [] });

function connect(url, connections = 5) {
  const database = postgresDatabase({ url, connections, timeoutMs: 7000 });
  onTestFinished(database.close);
  return database;
}

async function newDatabase() {
  const { settings, remove } = await freshServices();
  onTestFinished(remove);
  return settings.DATABASE_URL;
}

async function askAlone(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

describe('after a failover', () => {
  it('replaces every connection that has become read-only, and the write succeeds', async () => {
    const database = connect(await newDatabase());
    await database.batch([statement('create table note (text text)')]);
    const demote = statement("select set_config('default_transaction_read_only', 'on', false), pg_sleep(0.3)");
    await Promise.all([1, 2, 3, 4, 5].map(() => database.query(demote)));

    await database.batch([statement("insert into note values ('kept')")]);
    const state = statement("select text, current_setting('transaction_read_only') as standby from note");
    const answers = await Promise.all([1, 2, 3, 4, 5].map(() => database.query(state)));
    expect(answers.flat()).toEqual(Array(5).fill({ text: 'kept', standby: 'off' }));
  });

  it('reports an outage while new connections are read-only too', async () => {
    const url = await newDatabase();
    await askAlone(url, `alter database ${new URL(url).pathname.slice(1)} set default_transaction_read_only = on`);
    await expect(connect(url).batch([statement('create table note (text text)')])).rejects.toMatchObject({
      name: 'StoreUnavailable',
      message: expect.stringContaining('read-only transaction'),
    });
  });
});

describe('prepared statements', () => {
  const byId = { sql: 'select id from note where id = $1', parameters: [1] };
  const countPrepared = statement('select count(*) as total from pg_prepared_statements');
  const createTable = statement('create table note (id integer primary key) with (autovacuum_enabled = false)');

  it('are planned again when a table has outgrown its statistics', async () => {
    const database = connect(await newDatabase(), 1);
    await database.batch([createTable, statement('insert into note values (1)'), statement('analyze note')]);
    async function planAfter(uses) {
      for (let use = 0; use < uses; use++) await database.query(byId);
      return JSON.stringify(await database.query(statement('explain execute s0 (1)')));
    }
    expect(await planAfter(10)).toContain('Seq Scan');
    await database.batch([statement('insert into note select generate_series(2, 5000)')]);
    expect(await planAfter(500)).toContain('Index Only Scan');
  });

  it('are limited in number, and the rest still run', async () => {
    const database = connect(await newDatabase(), 1);
    for (let sum = 1; sum <= 120; sum++)
      expect(await database.query({ sql: `select $1 + ${sum - 1} as sum`, parameters: [1] })).toEqual([{ sum }]);
    expect(await database.query(countPrepared)).toEqual([{ total: 100 }]);
  });

  it('still run after their first use was in a batch that failed', async () => {
    const database = connect(await newDatabase(), 1);
    await database.batch([createTable]);
    const add = (id) => ({ sql: 'insert into note values ($1)', parameters: [id] });
    await expect(database.batch([add(1), add(1), byId, add(2)])).rejects.toMatchObject({ name: 'WriteConflict' });
    await database.batch([add(1), byId]);
    expect(await database.query(statement('select id from note'))).toEqual([{ id: 1 }]);
  });

  it('are not made behind PgBouncer, whose clients share a session', async () => {
    const pooler = await startPgBouncer(await newDatabase());
    onTestFinished(pooler.stop);
    const database = connect(pooler.url);
    await database.batch([createTable, byId]);
    expect(await database.query(countPrepared)).toEqual([{ total: 0 }]);
  });
});

it("has its settings behind PgBouncer, and leaves none in other clients' sessions", async () => {
  const pooler = await startPgBouncer(await newDatabase());
  onTestFinished(pooler.stop);
  const database = connect(pooler.url);
  const settings = "select current_setting('statement_timeout') as timeout, current_setting('jit') as jit";

  expect(await database.query(statement(settings))).toEqual([{ timeout: '7s', jit: 'off' }]);
  await database.batch([statement(`create table seen as ${settings}`)]);
  expect(await askAlone(pooler.url, 'select * from seen')).toEqual([{ timeout: '7s', jit: 'off' }]);
  expect(await askAlone(pooler.url, settings)).toEqual([{ timeout: '0', jit: 'on' }]);
});

it('asks for sslrootcert when the server has a private authority, and connects with it', async () => {
  const folder = newFolder();
  const [certificate, key] = ['cert.pem', 'key.pem'].map((name) => join(folder, name));
  const selfSigned = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost';
  execFileSync('openssl', [...selfSigned.split(' '), '-out', certificate, '-keyout', key], { stdio: 'ignore' });
  const { uid, gid } = postgresUser();
  if (uid) for (const path of [folder, key]) chownSync(path, uid, gid);
  const server = await startPostgres(['-l', '-c', `ssl_cert_file=${certificate}`, '-c', `ssl_key_file=${key}`]);
  onTestFinished(server.stop);

  const url = `${server.url.replace('127.0.0.1', 'localhost')}?sslmode=verify-full`;
  const encryption = statement('select ssl from pg_stat_ssl where pid = pg_backend_pid()');
  await expect(connect(url).query(encryption)).rejects.toThrow('Add sslrootcert=FILE to DATABASE_URL');
  expect(await connect(`${url}&sslrootcert=${certificate}`).query(encryption)).toEqual([{ ssl: true }]);
});
