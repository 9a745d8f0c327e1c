import { execFile } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import type { NodeSettings } from '../../hosts/node/settings.ts';
import { configuredS3 } from '../../hosts/s3-settings.ts';
import { linesOf } from '../../maintenance/backup.ts';
import { MaintenanceError } from '../../maintenance/error.ts';
import type { ExportSource } from '../../maintenance/export.ts';
import { type R2Binding, r2Store } from '../../storage/store/blobs/r2.ts';
import { callStore } from '../../storage/store/errors.ts';
import { type D1Binding, d1Database } from '../../storage/store/sql/d1.ts';
import { sqliteSnapshot } from '../../storage/store/sql/sqlite.ts';
import { SqliteConnection } from '../../storage/store/sql/sqlite-connection.ts';
import type { Snapshot } from '../../storage/store/stores.ts';

export type Place = 'local' | 'remote';
type Wrangler = typeof import('wrangler');

const CONFIG = 'wrangler.toml';

/** Wrangler is large, so it is the operator's own copy that is used, and not a dependency of this package. */
function wranglerPath(): string {
  try {
    return createRequire(resolve(CONFIG)).resolve('wrangler');
  } catch {
    throw new MaintenanceError(`--wrangler must be used in the folder that has ${CONFIG}, with wrangler installed.`);
  }
}

function loadWrangler(): Promise<Wrangler> {
  process.env.CLOUDFLARE_CF_FETCH_ENABLED = 'false';
  return import(pathToFileURL(wranglerPath()).href);
}

/** The Worker's `vars` as an environment would hold them. Its secrets cannot be read. */
export async function wranglerVariables(): Promise<Record<string, string>> {
  const wrangler = await loadWrangler();
  const { vars } = await callStore('wrangler', async () => wrangler.unstable_readConfig({ config: CONFIG }));
  const asText = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
  return Object.fromEntries(Object.entries(vars).map(([name, value]) => [name, asText(value)]));
}

/** A copy of the configuration with just the two bindings, each marked as local or remote. */
async function writeBindings(wrangler: Wrangler, place: Place, folder: string): Promise<string> {
  const { name, account_id, compatibility_date, d1_databases, r2_buckets } = wrangler.unstable_readConfig({
    config: CONFIG,
  });
  const placed = (bindings: object[]): object[] => bindings.map((one) => ({ ...one, remote: place === 'remote' }));
  const bindings = { d1_databases: placed(d1_databases), r2_buckets: placed(r2_buckets) };
  const path = join(folder, 'wrangler.json');
  await writeFile(path, JSON.stringify({ name, account_id, compatibility_date, ...bindings }));
  return path;
}

/** D1 has no read transactions, but its own export is a snapshot. That is loaded into SQLite and read from there. */
async function d1Snapshot(place: Place, folder: string, timeoutMs: number): Promise<Snapshot> {
  const [dump, copy] = [join(folder, 'd1.sql'), join(folder, 'd1.sqlite')];
  const program = join(dirname(wranglerPath()), '../bin/wrangler.js');
  const args = [program, 'd1', 'export', 'DB', `--${place}`, '--config', CONFIG, '--output', dump];
  await callStore('D1', () => promisify(execFile)(process.execPath, args));

  const connection = await SqliteConnection.open(copy, timeoutMs);
  connection.exec('BEGIN');
  let statement = '';
  for await (const line of linesOf(dump)) {
    // The dump escapes line feeds in values, so a semicolon at the end of a line ends a statement.
    statement += `${line}\n`;
    if (!line.endsWith(';')) continue;
    connection.exec(statement);
    statement = '';
  }
  connection.exec('COMMIT');
  connection.close();
  return sqliteSnapshot(copy, timeoutMs);
}

/** A Worker's D1 database and R2 bucket, reached through wrangler: its local state, or Cloudflare itself. */
export async function openWranglerStores(place: Place, settings: NodeSettings): Promise<ExportSource> {
  const wrangler = await loadWrangler();
  const limit = { timeoutMs: settings.STORE_TIMEOUT_MS };
  const folder = await mkdtemp(join(tmpdir(), 'mhd-gateway-'));
  let dispose: (() => Promise<void>) | undefined;

  async function close(): Promise<void> {
    await dispose?.();
    await rm(folder, { recursive: true });
  }

  try {
    const proxy = await callStore('wrangler', async () =>
      wrangler.getPlatformProxy<{ DB?: D1Binding; DOCUMENTS?: R2Binding }>({
        configPath: await writeBindings(wrangler, place, folder),
        persist: { path: resolve('.wrangler/state/v3') },
      }),
    );
    dispose = proxy.dispose;
    const { DB, DOCUMENTS } = proxy.env;
    const documents = (await configuredS3(settings)) ?? (DOCUMENTS && r2Store(DOCUMENTS, limit));
    if (!DB || !documents) throw new MaintenanceError(`${CONFIG} must bind D1 as DB, and R2 as DOCUMENTS.`);
    const snapshot = (): Promise<Snapshot> => d1Snapshot(place, folder, settings.STORE_TIMEOUT_MS);
    return { database: { ...d1Database(DB, limit), close }, documents, snapshot };
  } catch (error) {
    await close();
    throw error;
  }
}
