import { join } from 'node:path';
import { SettingsError } from '../../common/parse-settings.ts';
import { makeFolder } from '../../storage/store/blobs/durable-files.ts';
import { folderStore } from '../../storage/store/blobs/folder.ts';
import type { Database } from '../../storage/store/database.ts';
import { messageOf } from '../../storage/store/errors.ts';
import type { Snapshot, Stores } from '../../storage/store/stores.ts';
import { configuredS3 } from '../s3-settings.ts';
import type { NodeSettings } from './settings.ts';

export function sqlitePath(settings: NodeSettings): string {
  return join(settings.DATA_DIR, 'index.sqlite');
}

async function openDatabase(settings: NodeSettings): Promise<Database> {
  const { DATABASE_URL: url, DATABASE_CONNECTIONS: connections, STORE_TIMEOUT_MS: timeoutMs } = settings;
  if (url)
    return (await import('../../storage/store/sql/postgres.ts')).postgresDatabase({ url, connections, timeoutMs });
  return (await import('../../storage/store/sql/sqlite.ts')).openSqlite(sqlitePath(settings), timeoutMs);
}

export async function openSnapshot(settings: NodeSettings): Promise<Snapshot> {
  const { DATABASE_URL: url, STORE_TIMEOUT_MS: timeoutMs } = settings;
  if (url)
    return (await import('../../storage/store/sql/postgres.ts')).postgresSnapshot({ url, connections: 1, timeoutMs });
  return (await import('../../storage/store/sql/sqlite.ts')).sqliteSnapshot(sqlitePath(settings), timeoutMs);
}

/** PostgreSQL and S3 where the settings name them, and `DATA_DIR` for whichever they do not. */
export async function openStores(settings: NodeSettings): Promise<Stores> {
  const s3 = await configuredS3(settings);
  if (!s3 || !settings.DATABASE_URL) {
    await makeFolder(settings.DATA_DIR).catch((error: unknown) => {
      throw new SettingsError(`DATA_DIR cannot be used: ${messageOf(error)}`);
    });
  }
  return { database: await openDatabase(settings), documents: s3 ?? folderStore(join(settings.DATA_DIR, 'documents')) };
}
