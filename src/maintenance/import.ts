import { bulkInsert } from '../storage/store/bulk.ts';
import type { Database, Statement } from '../storage/store/database.ts';
import { STORE_VERSION } from '../storage/store/migrations.ts';
import { select, sqlDialects } from '../storage/store/query/dialect.ts';
import type { Stores } from '../storage/store/stores.ts';
import type { Backup, Manifest } from './backup.ts';
import { forEachAtOnce, type OnProgress } from './batches.ts';
import { MaintenanceError } from './error.ts';
import { RESOURCES, type Row, TABLES, type Table } from './tables.ts';
import { scheduleUpgrade, upgradeRecords } from './upgrade/format-1.ts';
import { checkBytes, documentsAmong } from './verify.ts';

/** While an import is unfinished, this unique key records the backup's id and how many rows have been loaded. */
const BOOKMARK = JSON.stringify(['import']);

function tablesOf({ storeVersion }: Manifest): Table[] {
  return TABLES.filter(({ since = 1 }) => since <= storeVersion);
}

async function checkBackup(backup: Backup, manifest: Manifest): Promise<void> {
  const { storeVersion, tables } = manifest;
  if (storeVersion > STORE_VERSION) {
    throw new MaintenanceError(
      `The backup has format version ${storeVersion}, and this release imports versions up to ${STORE_VERSION}. ` +
        'Import it with the release that exported it, or a later one.',
    );
  }
  for (const table of tablesOf(manifest)) {
    if ((await backup.checksumOf(table)) !== tables[table.name]?.sha256) {
      throw new MaintenanceError(`${backup.pathOf(table)} has changed since it was exported. Nothing was imported.`);
    }
  }
}

/** How many rows an interrupted import of the same backup has loaded. Any other store must be empty. */
async function rowsAlreadyLoaded(database: Database, manifest: Manifest): Promise<number> {
  const [bookmark] = await select(database, (db) =>
    db.selectFrom('claim').select(['id', 'detail']).where('key', '=', BOOKMARK),
  );
  if (bookmark?.id === manifest.id) return Number(bookmark.detail);
  const [anyResource] = await select(database, (db) => db.selectFrom('resource').select('id').limit(1));
  if (!anyResource) return 0;
  throw new MaintenanceError('The store already holds records. Import into an empty one.');
}

function bookmark({ dialect }: Database, manifest: Manifest, rows: number): Statement {
  const detail = String(rows);
  return sqlDialects[dialect].compile((db) =>
    db
      .insertInto('claim')
      .values({ key: BOOKMARK, id: manifest.id, detail })
      .onConflict((conflict) => conflict.column('key').doUpdateSet({ detail })),
  );
}

async function copyDocuments(backup: Backup, manifest: Manifest, rows: Row[], target: Stores): Promise<void> {
  await forEachAtOnce(documentsAmong(rows), async ({ id, content }) => {
    const bytes = await backup.documents.get(id);
    const fault = await checkBytes(bytes, content);
    if (bytes && !fault) return target.documents.put(id, bytes);
    if (manifest.damage.some((damage) => damage.id === id)) return;
    throw new MaintenanceError(`Document ${id} is ${fault} in the backup. Put it right, and run the import again.`);
  });
}

/** Loads a backup into an empty store. If it is interrupted, running it again carries on from where it stopped. */
export async function importBackup(target: Stores, backup: Backup, onProgress?: OnProgress): Promise<void> {
  const { database } = target;
  const dialect = sqlDialects[database.dialect];
  const manifest = await backup.readManifest();
  await checkBackup(backup, manifest);
  const alreadyLoaded = await rowsAlreadyLoaded(database, manifest);

  let read = 0;
  for (const table of tablesOf(manifest)) {
    const insert = bulkInsert(table.name, table.columns);
    for await (const page of backup.pagesOf(table)) {
      const rows = page.slice(Math.max(0, alreadyLoaded - read));
      read += page.length;
      if (rows.length > 0) {
        // As in a publish, the bytes are stored first, so that no row refers to a missing document.
        if (table === RESOURCES) await copyDocuments(backup, manifest, rows, target);
        const cells = rows.map((row) => Object.keys(table.columns).map((column) => row[column] ?? null));
        await database.batch([...insert(dialect, cells), bookmark(database, manifest, read)]);
      }
      onProgress?.(page.length);
    }
  }
  await database.batch([
    dialect.compile((db) => db.deleteFrom('claim').where('key', '=', BOOKMARK)),
    ...(manifest.storeVersion === 1 ? [dialect.compile(scheduleUpgrade)] : []),
  ]);
  await upgradeRecords(database);
}
