// All that a run starts: PostgreSQL, two gateways that share it and a folder, and the listener that they send to.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once, setMaxListeners } from 'node:events';
import pg from 'pg';
import { trust } from '../../test/support/gateway-process.ts';
import { scratchFolder } from '../../test/support/scratch.ts';
import { startPostgres } from '../../test/support/servers.ts';
import { Gateway } from './gateway.ts';
import { startListener } from './listener.ts';

/** It appears in links, and is never called. */
const BASE_URL = 'https://gateway.example.org/fhir';

/** `program` is the command line's script. Every wait ends with an error once `deadline` aborts, or a gateway dies. */
export async function startNetwork(program, deadline) {
  const postgres = await startPostgres();
  const listener = await startListener();
  const folder = scratchFolder();
  const settings = {
    ...trust,
    BASE_URL,
    PORT: '0',
    ACCESS_POLICY: 'network',
    RATE_LIMIT_PER_MINUTE: '0',
    DATABASE_URL: postgres.url,
    // Each connection is a new process of PostgreSQL's, after every kill.
    DATABASE_CONNECTIONS: '3',
    DATA_DIR: folder.path,
    NOTIFY_ENDPOINTS: listener.hooks,
    AUDIT_REPOSITORY_URL: listener.auditRepository,
    // A killed gateway's lease then runs out in about the time that it takes to start again.
    NOTIFY_TIMEOUT_MS: '250',
    NOTIFY_RETRY_MS: '20',
    AUDIT_SEAL_KEY: randomBytes(32).toString('hex'),
    AUDIT_SEAL_PERIOD_SECONDS: '1',
  };
  const env = { PATH: process.env.PATH, ...settings };
  const ending = new AbortController();
  const { signal } = ending;
  setMaxListeners(0, signal);
  const abort = (reason) => ending.abort(reason);
  if (deadline.aborted) abort(deadline.reason);
  deadline.addEventListener('abort', () => abort(deadline.reason));
  const gateways = [0, 1].map((place) => new Gateway(place, program, env).on('died', abort));
  /** The seals that the gateways have logged, each as its number, a colon and its digest. */
  const seals = [];
  for (const gateway of gateways) gateway.on('log', ({ seal }) => seal && seals.push(seal)).start();

  return {
    settings,
    postgres,
    listener,
    gateways,
    seals,
    signal,
    abort,
    bothUp: () => Promise.all(gateways.map((gateway) => gateway.origin ?? once(gateway, 'up', { signal }))),
    async query(sql, ...parameters) {
      const client = new pg.Client(postgres.url);
      await client.connect();
      return (await client.query(sql, parameters).finally(() => client.end())).rows;
    },
    command: (...args) =>
      new Promise((resolve) => {
        execFile(process.execPath, [program, ...args], { env, signal }, (error, stdout, stderr) =>
          resolve({ code: error ? (error.code ?? error.signal) : 0, output: `${stdout}${stderr}`.trim() }),
        );
      }),
    async stop() {
      abort(new Error('The run has ended.'));
      await Promise.all(gateways.map((gateway) => gateway.kill()));
      await Promise.all([postgres.stop(), listener.stop()]);
      folder.remove();
    },
  };
}
