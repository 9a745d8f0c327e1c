import { createHash } from 'node:crypto';
import { open, readdir } from 'node:fs/promises';
import { makeFolder } from '../storage/store/blobs/durable-files.ts';
import { STORE_VERSION } from '../storage/store/migrations.ts';
import type { Snapshot, Stores } from '../storage/store/stores.ts';
import { Backup, listedAs, type Manifest } from './backup.ts';
import { forEachAtOnce, type OnProgress } from './batches.ts';
import { MaintenanceError } from './error.ts';
import { pagesOf, RESOURCES, TABLES, type Table } from './tables.ts';
import { checkBytes, type Damage, documentsAmong, isStillStored } from './verify.ts';

export interface ExportSource extends Stores {
  snapshot(): Promise<Snapshot>;
}

async function writeTable(
  snapshot: Snapshot,
  table: Table,
  backup: Backup,
  onProgress?: OnProgress,
): Promise<Manifest['tables'][string]> {
  const file = await open(backup.pathOf(table), 'wx', 0o600);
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

async function writeTables(source: ExportSource, backup: Backup, onProgress?: OnProgress): Promise<Manifest['tables']> {
  const tables: Manifest['tables'] = {};
  const snapshot = await source.snapshot();
  try {
    for (const table of TABLES) tables[listedAs(table)] = await writeTable(snapshot, table, backup, onProgress);
  } finally {
    await snapshot.close();
  }
  return tables;
}

async function copyDocuments(
  source: Stores,
  backup: Backup,
  onProgress?: OnProgress,
): Promise<Pick<Manifest, 'documents' | 'damage'>> {
  const damage: Damage[] = [];
  let documents = 0;
  for await (const rows of backup.pagesOf(RESOURCES)) {
    await forEachAtOnce(documentsAmong(rows), async ({ id, content }) => {
      const bytes = await source.documents.get(id);
      const fault = await checkBytes(bytes, content);
      if (fault && !(await isStillStored(source, id))) {
        throw new MaintenanceError(
          `Document ${id} was erased during the export. Delete ${backup.folder} and run it again.`,
        );
      }
      if (fault) damage.push({ id, fault });
      else if (bytes) await backup.documents.put(id, bytes).then(() => documents++);
      onProgress?.(1);
    });
  }
  return { documents, damage };
}

/**
 * Backs up a running gateway. The rows come from one snapshot. The documents can safely be copied afterwards, because
 * each was stored before its row and never changes.
 */
export async function exportStore(source: ExportSource, folder: string, onProgress?: OnProgress): Promise<Manifest> {
  await makeFolder(folder);
  if ((await readdir(folder)).length > 0) throw new MaintenanceError(`${folder} is not empty. Name a new folder.`);

  const backup = new Backup(folder);
  const manifest: Manifest = {
    id: crypto.randomUUID(),
    exported: new Date().toISOString(),
    storeVersion: STORE_VERSION,
    tables: await writeTables(source, backup, onProgress),
    ...(await copyDocuments(source, backup, onProgress)),
  };
  await backup.writeManifest(manifest);
  return manifest;
}
