import { createHash } from 'node:crypto';
import { open, readdir } from 'node:fs/promises';
import { isUuid } from '../fhir/ids.ts';
import { makeFolder } from '../storage/store/blobs/durable-files.ts';
import { STORE_VERSION } from '../storage/store/migrations.ts';
import { Repository } from '../storage/store/repository.ts';
import type { Snapshot, Stores } from '../storage/store/stores.ts';
import { Backup, isDraft, listedAs, MANIFEST, type Manifest } from './backup.ts';
import { forEachAtOnce, type OnProgress } from './batches.ts';
import { MaintenanceError } from './error.ts';
import { type DocumentIds, LOCK_FILE, withExportLock } from './export-lock.ts';
import { pagesOf, RESOURCES, TABLES, type Table } from './tables.ts';
import { checkBytes, type Damage, documentsAmong, isStillStored, type StoredDocument } from './verify.ts';

export interface ExportSource extends Stores {
  snapshot(): Promise<Snapshot>;
}

interface Export extends Manifest {
  /** Documents that the folder lacked or had damaged, and files that it no longer needs. */
  copied: number;
  dropped: number;
  /** When the backup that this one replaced was made. */
  replaced?: string;
}

async function writeTable(
  snapshot: Snapshot,
  table: Table,
  path: string,
  onProgress?: OnProgress,
): Promise<Manifest['tables'][string]> {
  const file = await open(path, 'wx', 0o600);
  const hash = createHash('sha256');
  let count = 0;
  try {
    for await (const rows of pagesOf(snapshot, table)) {
      const lines = rows.map((row) => `${JSON.stringify(row)}\n`).join('');
      await file.appendFile(lines);
      hash.update(lines);
      count += rows.length;
      onProgress?.(rows.length);
    }
    await file.sync();
  } finally {
    await file.close();
  }
  return { rows: count, sha256: hash.digest('hex') };
}

async function writeTables(
  source: ExportSource,
  backup: Backup,
  exportId: string,
  onProgress?: OnProgress,
): Promise<Manifest['tables']> {
  const tables: Manifest['tables'] = {};
  const snapshot = await source.snapshot();
  try {
    for (const table of TABLES)
      tables[listedAs(table)] = await writeTable(snapshot, table, backup.draftOf(table, exportId), onProgress);
  } finally {
    await snapshot.close();
  }
  return tables;
}

/** Copies a document unless the backup has a sound copy. Gives its fault if the store has none either. */
async function copyDocument(
  source: Stores,
  backup: Backup,
  { id, content }: StoredDocument,
): Promise<Damage['fault'] | 'copied' | 'kept'> {
  const earlier = await backup.documents.get(id).catch(() => undefined);
  if (!(await checkBytes(earlier, content))) return 'kept';
  const bytes = await source.documents.get(id);
  const fault = await checkBytes(bytes, content);
  if (bytes && !fault) await backup.documents.put(id, bytes);
  else if (!(await isStillStored(source, id)))
    throw new MaintenanceError(`Document ${id} was erased during the export. Run it again.`);
  return fault ?? 'copied';
}

async function copyDocuments(
  source: Stores,
  backup: Backup,
  exportId: string,
  ids: DocumentIds,
  onProgress?: OnProgress,
): Promise<Pick<Export, 'documents' | 'damage' | 'newestRecord' | 'copied'>> {
  const damage: Damage[] = [];
  const counts = { copied: 0, kept: 0 };
  let newestRecord: string | undefined;
  for await (const rows of backup.pagesOf(RESOURCES, exportId)) {
    // The rows are in order of id. An AuditEvent's UUID sorts by time, and no other store has it.
    const newest = rows.findLast(({ type, id }) => type === 'AuditEvent' && isUuid(String(id)));
    if (newest) newestRecord = String(newest.id);
    await forEachAtOnce(documentsAmong(rows), async (document) => {
      const outcome = await copyDocument(source, backup, document);
      if (outcome === 'copied' || outcome === 'kept') counts[outcome]++;
      else damage.push({ id: document.id, fault: outcome });
      ids.add(document.id);
      onProgress?.(1);
    });
  }
  return { documents: counts.copied + counts.kept, copied: counts.copied, damage, newestRecord };
}

async function dropDocuments({ documents }: Backup, kept: DocumentIds): Promise<number> {
  let dropped = 0;
  for await (const page of documents.list()) {
    const unwanted = page.filter(({ key }) => !kept.has(key));
    await forEachAtOnce(unwanted, ({ key }) => documents.delete(key));
    dropped += unwanted.length;
  }
  return dropped;
}

/** The backup in the folder, if any. Throws unless the folder is empty, holds an unfinished first export, or may be updated. */
async function earlierBackup({ database }: Stores, backup: Backup): Promise<Manifest | undefined> {
  const refusal = (why: string): MaintenanceError =>
    new MaintenanceError(`${backup.folder} ${why}. Nothing was changed. Name a new folder.`);
  const names = await readdir(backup.folder);
  if (!names.includes(MANIFEST)) {
    const isBegun = names.includes(LOCK_FILE);
    if (names.every((name) => isBegun && (name === LOCK_FILE || name === 'documents' || isDraft(name))))
      return undefined;
    throw refusal('is not empty, and holds no finished backup');
  }
  const earlier = await backup.readManifest();
  if (earlier.storeVersion !== STORE_VERSION)
    throw refusal(`holds a backup of format ${earlier.storeVersion}, which a release of that format may need`);
  if (earlier.newestRecord && !(await new Repository(database).read('AuditEvent', earlier.newestRecord)))
    throw refusal("has records that this store lacks: it is another store's backup, or this store has been set back");
  return earlier;
}

/**
 * Backs up a running gateway. The rows come from one snapshot. The documents can safely be copied afterwards, because
 * each was stored before its row and never changes. An earlier backup loses nothing until the new one is whole.
 */
export async function exportStore(source: ExportSource, folder: string, onProgress?: OnProgress): Promise<Export> {
  await makeFolder(folder);
  const backup = new Backup(folder);
  // A folder that is refused is not even given a lock file.
  if (!(await readdir(folder)).includes(LOCK_FILE)) await earlierBackup(source, backup);

  return withExportLock(folder, async (ids) => {
    const earlier = await earlierBackup(source, backup);
    await backup.settle(earlier?.id);
    const id = crypto.randomUUID();
    const exported = new Date().toISOString();
    const tables = await writeTables(source, backup, id, onProgress);
    const { copied, ...contents } = await copyDocuments(source, backup, id, ids, onProgress);
    const manifest: Manifest = { id, exported, storeVersion: STORE_VERSION, tables, ...contents };
    await backup.writeManifest(manifest);
    await backup.settle(id);
    return { ...manifest, copied, dropped: await dropDocuments(backup, ids), replaced: earlier?.exported };
  });
}
