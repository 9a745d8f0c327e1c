import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { freePort } from './ports.ts';
import { scratchFolder } from './scratch.ts';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';
const DEBIAN_PGBOUNCER = '/usr/sbin/pgbouncer';

function postgresProgram(name) {
  const version = existsSync(DEBIAN_POSTGRES) && Math.max(...readdirSync(DEBIAN_POSTGRES).map(Number));
  return version ? join(DEBIAN_POSTGRES, String(version), 'bin', name) : name;
}

/** PostgreSQL refuses to run as root. */
export function postgresUser() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

async function startServer(program, args, options, isReady) {
  const child = spawn(program, args, { stdio: 'ignore', ...options });
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  const stop = (signal = 'SIGINT') => {
    child.kill(signal);
    return exited;
  };
  for (let attempt = 0; attempt < 300 && child.exitCode === null; attempt++) {
    if (
      await isReady().then(
        () => true,
        () => false,
      )
    )
      return stop;
    await setTimeout(200);
  }
  await stop();
  throw new Error(`${program} did not start`);
}

async function tryConnecting(url) {
  const client = new pg.Client(url);
  await client.connect();
  await client.end();
}

export async function startPostgres(moreArgs = []) {
  const folder = scratchFolder();
  const options = { ...postgresUser(), cwd: folder.path };
  if (options.uid) chownSync(folder.path, options.uid, options.gid);
  execFileSync(postgresProgram('initdb'), ['-D', 'data', '-U', 'test', '-A', 'trust', '-E', 'UTF8', '-N'], options);

  const port = await freePort();
  const url = `postgres://test:test@127.0.0.1:${port}/postgres`;
  const args = ['-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', '', '-N', 300, ...moreArgs].map(String);
  const start = () => startServer(postgresProgram('postgres'), args, options, () => tryConnecting(url));
  let running = start();
  await running;
  const stop = async (signal) => (await running)(signal);
  return {
    url,
    /** The signal chooses PostgreSQL's mode of shutdown. */
    async restart(signal) {
      running = stop(signal).then(start);
      await running;
    },
    stop: () => stop().finally(folder.remove),
  };
}

/** PgBouncer in transaction mode, with one connection to the database that all its clients share. */
export async function startPgBouncer(databaseUrl) {
  const folder = scratchFolder();
  const options = { ...postgresUser(), cwd: folder.path };
  if (options.uid) chownSync(folder.path, options.uid, options.gid);
  const { hostname, port, pathname, username, password } = new URL(databaseUrl);
  const ownPort = await freePort();
  const config = `[databases]
pooled = host=${hostname} port=${port || 5432} dbname=${pathname.slice(1)} user=${username} password=${password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${ownPort}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 1
`;
  writeFileSync(join(folder.path, 'pgbouncer.ini'), config);
  const url = `postgres://${username}@127.0.0.1:${ownPort}/pooled`;
  const program = existsSync(DEBIAN_PGBOUNCER) ? DEBIAN_PGBOUNCER : 'pgbouncer';
  const stop = await startServer(program, ['pgbouncer.ini'], options, () => tryConnecting(url));
  return { url, stop: () => stop().then(folder.remove) };
}

async function startS3() {
  const port = String(await freePort());
  const url = `http://127.0.0.1:${port}`;
  return { url, stop: await startServer('moto_server', ['-H', '127.0.0.1', '-p', port], {}, () => fetch(url)) };
}

const SERVERS = {
  // No test cuts the server's power, so it need not wait for its disk.
  TEST_DATABASE_URL: { start: () => startPostgres(['-c', 'fsync=off']), install: 'apt-get install postgresql' },
  TEST_S3_ENDPOINT: { start: startS3, install: "pip install 'moto[server]'" },
};

/** Starts, on loopback, each server whose variable is not set, and sets it. Gives the function that stops them. */
export async function setup() {
  const started = [];
  const stopAll = async () => {
    await Promise.all(started.map((server) => server.stop()));
  };
  for (const [variable, { start, install }] of Object.entries(SERVERS)) {
    if (process.env[variable]) continue;
    try {
      started.push(await start());
    } catch (error) {
      await stopAll();
      throw new Error(`${error.message}. Set ${variable} to a server on loopback, or install one: ${install}`);
    }
    process.env[variable] = started.at(-1).url;
  }
  return stopAll;
}
