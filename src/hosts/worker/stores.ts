import { AsyncLocalStorage } from 'node:async_hooks';
import * as z from 'zod';
import { parseWith, SettingsError } from '../../common/parse-settings.ts';
import { type StoreSettings, storeSettings } from '../../settings/store.ts';
import type { BlobStore } from '../../storage/store/blobs/blob-store.ts';
import { type R2Binding, r2Store } from '../../storage/store/blobs/r2.ts';
import type { Database } from '../../storage/store/database.ts';
import { type D1Binding, d1Database } from '../../storage/store/sql/d1.ts';
import type { Stores } from '../../storage/store/stores.ts';
import { configuredS3 } from '../s3-settings.ts';

/** The bindings of wrangler.toml, beside its `vars` and secrets. */
export interface WorkerEnvironment extends Record<string, unknown> {
  DB?: D1Binding;
  HYPERDRIVE?: { connectionString: string };
  DOCUMENTS?: R2Binding;
}

export interface WorkerStores extends Stores {
  /** Every use of `database` must happen within this. */
  connected<T>(work: () => Promise<T>): Promise<T>;
}

type Index = Omit<WorkerStores, 'documents'>;

/** A socket belongs to the request that opened it, so each request has a connection of its own to Hyperdrive's pool. */
async function hyperdriveIndex(hyperdrive: { connectionString: string }, timeoutMs: number): Promise<Index> {
  const { postgresDatabase } = await import('../../storage/store/sql/postgres.ts');
  const connections = new AsyncLocalStorage<Database>();
  const current = (): Database => connections.getStore() as Database;
  return {
    database: {
      dialect: 'postgres',
      query: (statement) => current().query(statement),
      batch: (statements) => current().batch(statements),
      close: () => current().close(),
    },
    connected(work) {
      const database = postgresDatabase({
        url: hyperdrive.connectionString,
        connections: 1,
        timeoutMs,
        sharedSessions: true,
      });
      return connections.run(database, work).finally(() => database.close());
    },
  };
}

async function openIndex(env: WorkerEnvironment, settings: StoreSettings): Promise<Index> {
  if (env.HYPERDRIVE) return hyperdriveIndex(env.HYPERDRIVE, settings.STORE_TIMEOUT_MS);
  if (env.DB)
    return { database: d1Database(env.DB, { timeoutMs: settings.STORE_TIMEOUT_MS }), connected: (work) => work() };
  throw new SettingsError('The Worker needs a D1 binding named DB, or a Hyperdrive binding named HYPERDRIVE.');
}

async function openDocuments(env: WorkerEnvironment, settings: StoreSettings): Promise<BlobStore> {
  if (settings.S3_BUCKET && !(settings.AWS_ACCESS_KEY_ID && (settings.AWS_REGION || settings.S3_ENDPOINT))) {
    throw new SettingsError('With S3_BUCKET, a Worker needs AWS_ACCESS_KEY_ID, and AWS_REGION or S3_ENDPOINT.');
  }
  const documents =
    (await configuredS3(settings)) ??
    (env.DOCUMENTS && r2Store(env.DOCUMENTS, { timeoutMs: settings.STORE_TIMEOUT_MS }));
  if (!documents) throw new SettingsError('The Worker needs an R2 binding named DOCUMENTS, or S3_BUCKET.');
  return documents;
}

export async function openWorkerStores(env: WorkerEnvironment): Promise<WorkerStores> {
  const settings = parseWith(z.object(storeSettings), env);
  return { ...(await openIndex(env, settings)), documents: await openDocuments(env, settings) };
}
