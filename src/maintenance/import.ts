import { type Bookmark, deleteBookmark, hasNotMoved, readBookmark, setBookmark } from '../storage/store/bookmarks.ts';
import { bulkInsert } from '../storage/store/bulk.ts';
import type { Changes } from '../storage/store/changes.ts';
import type { Database } from '../storage/store/database.ts';
import { WriteConflict } from '../storage/store/errors.ts';
import { CLOSE_GATE, OPEN_GATE, storeState } from '../storage/store/gate.ts';
import { applyMigrations, STORE_VERSION, statement } from '../storage/store/migrations.ts';
import { precondition } from '../storage/store/preconditions.ts';
import type { TypedQuery } from '../storage/store/query/dialect.ts';
import { Repository } from '../storage/store/repository.ts';
import type { Stores } from '../storage/store/stores.ts';
import { type Backup, listedAs, type Manifest } from './backup.ts';
import { forEachAtOnce, type OnProgress } from './batches.ts';
import { MaintenanceError } from './error.ts';
import { RESOURCES, type Row, TABLES, type Table, UNIQUE_KEYS } from './tables.ts';
import { scheduleUpgrade, upgradeRows } from './upgrade/migrate.ts';
import { checkBytes, documentsAmong } from './verify.ts';

/** The unique key with which formats 1 to 3 marked an unfinished import. They did not refuse to export such a store. */
const UNFINISHED_IMPORT = JSON.stringify(['import']);

const SEAL_TABLES = ['audit_seals', 'audit_entries', 'audit_arrivals'] as const;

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
    if ((await backup.checksumOf(table, manifest.id)) !== tables[listedAs(table)]?.sha256) {
      throw new MaintenanceError(
        `${backup.pathOf(table, manifest.id)} has changed since it was exported. Nothing was imported.`,
      );
    }
  }
  for await (const rows of backup.pagesOf(UNIQUE_KEYS, manifest.id)) {
    if (rows.some(({ key }) => key === UNFINISHED_IMPORT))
      throw new MaintenanceError('The backup is of a store that was only half imported. Nothing was imported.');
  }
}

/** Closes the store, and gives the place to start from. It must be empty, or hold an unfinished import of this backup. */
async function begin(database: Database, repository: Repository, manifest: Manifest): Promise<Bookmark> {
  const notEmpty = new MaintenanceError('The store already holds records. Import into an empty one.');
  const state = await storeState(database);
  // An older store that is in use must not be upgraded, and its gateways shut out, by an import that is then refused.
  if (state === 'older' && (await database.query(ANY_OLDER_RESOURCE)).length > 0) throw notEmpty;
  await applyMigrations(database);
  const unfinished = await readBookmark(database, 'import');
  if (unfinished?.place === manifest.id) return unfinished;

  const bookmark: Bookmark = { name: 'import', place: manifest.id, done: 0 };
  const isEmpty = precondition((eb) => eb.not(eb.exists(eb.selectFrom('resources').select('id'))));
  // The gate closes first, which waits for the commits of any gateway that is running.
  const clearBookmarks: TypedQuery = (db) => db.deleteFrom('bookmarks');
  // Such a gateway may have begun to seal its empty trail.
  const clearSeals = SEAL_TABLES.map(
    (table): TypedQuery =>
      (db) =>
        db.deleteFrom(table),
  );
  const statements = [...CLOSE_GATE, isEmpty, clearBookmarks, ...clearSeals, setBookmark(bookmark)];
  await repository.commit({ statements }).catch((error: unknown) => {
    if (!(error instanceof WriteConflict)) throw error;
    throw unfinished
      ? new MaintenanceError('The store holds part of another backup. Import that one again, or use an empty store.')
      : notEmpty;
  });
  return bookmark;
}

/** `resource` is the table's name in formats 1 to 3. */
const ANY_OLDER_RESOURCE = statement('select id from resource limit 1');

async function copyDocuments(backup: Backup, manifest: Manifest, rows: Row[], target: Stores): Promise<void> {
  await forEachAtOnce(documentsAmong(rows), async ({ id, content }) => {
    const bytes = await backup.documents.get(id);
    const fault = await checkBytes(bytes, content);
    if (bytes && !fault) return target.documents.put(id, bytes);
    if (manifest.damage.some((damage) => damage.id === id)) return;
    throw new MaintenanceError(`Document ${id} is ${fault} in the backup. Put it right, and run the import again.`);
  });
}

/** A gateway that is running on the empty store may have opened its channel to the audit repository. */
function makeRoom(table: Table, rows: Row[]): TypedQuery[] {
  const ids = rows.map(({ id }) => String(id));
  return table.name === 'channels'
    ? [
        (db, dialect) =>
          db.deleteFrom('channels').where('id', 'in', db.selectFrom(dialect.stringTable(ids)).select('item.value')),
      ]
    : [];
}

/**
 * Loads a backup into an empty store, which is closed until the end. If it is interrupted, running it again carries
 * on from where it stopped.
 */
export async function importBackup(
  target: Stores,
  backup: Backup,
  onProgress?: OnProgress,
  onUpgraded?: OnProgress,
): Promise<void> {
  const repository = new Repository(target.database, { behindGate: true });
  const manifest = await backup.readManifest();
  await checkBackup(backup, manifest);
  let bookmark = await begin(target.database, repository, manifest);

  async function commit(statements: NonNullable<Changes['statements']>): Promise<void> {
    await repository.commit({ preconditions: [hasNotMoved(bookmark)], statements }).catch((error: unknown) => {
      if (!(error instanceof WriteConflict)) throw error;
      throw new MaintenanceError('Something else has written to the store. Is another import running?');
    });
  }

  let read = 0;
  for (const table of tablesOf(manifest)) {
    const insert = bulkInsert(table.name, table.columns);
    for await (const page of backup.pagesOf(table, manifest.id)) {
      const rows = page.slice(Math.max(0, bookmark.done - read));
      read += page.length;
      if (rows.length > 0) {
        // As in a publish, the bytes are stored first, so that no row refers to a missing document.
        if (table === RESOURCES) await copyDocuments(backup, manifest, rows, target);
        const cells = rows.map((row) => Object.keys(table.columns).map((column) => row[column] ?? null));
        const next = { ...bookmark, done: read };
        await commit([...makeRoom(table, rows), ...insert(repository.dialect, cells), setBookmark(next)]);
        bookmark = next;
      }
      onProgress?.(page.length);
    }
  }
  if ((await backup.readManifest()).id !== manifest.id)
    throw new MaintenanceError('An export replaced the backup while it was being read. Import it into an empty store.');
  // One past the last row says that the rows of an older backup have begun to be upgraded.
  if (bookmark.done <= read)
    await commit([setBookmark({ ...bookmark, done: read + 1 }), ...scheduleUpgrade(manifest.storeVersion)]);
  await upgradeRows(target.database, { onProgress: onUpgraded });
  await repository.commit({ statements: [deleteBookmark('import'), ...OPEN_GATE] });
}
