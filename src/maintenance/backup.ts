import { createHash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { readdir, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import type { BlobStore } from '../storage/store/blobs/blob-store.ts';
import { syncFolder, writeDurably } from '../storage/store/blobs/durable-files.ts';
import { folderStore } from '../storage/store/blobs/folder.ts';
import { messageOf } from '../storage/store/errors.ts';
import { inBatches } from './batches.ts';
import { MaintenanceError } from './error.ts';
import { type Row, TABLES, type Table } from './tables.ts';

const manifestSchema = z.object({
  id: z.uuid(),
  exported: z.iso.datetime(),
  storeVersion: z.int(),
  tables: z.record(z.string(), z.object({ rows: z.int(), sha256: z.string() })),
  documents: z.int(),
  /** The id of its newest AuditEvent. Those are never deleted, so a store without it is not the one that was backed up. */
  newestRecord: z.string().optional(),
  /** Documents that were missing or altered in the store itself. The backup has their rows but not their bytes. */
  damage: z.array(z.object({ id: z.string(), fault: z.enum(['missing', 'altered']) })),
});

export type Manifest = z.output<typeof manifestSchema>;

export const MANIFEST = 'manifest.json';

/** True of a table or a manifest that has not been given its lasting name, and of a trial lock. */
export function isDraft(name: string): boolean {
  return /\.(ndjson|json|lock)\.[\da-f-]{36}\.tmp$/.test(name);
}

/** What the manifest calls a table. */
export function listedAs({ file }: Table): string {
  return file.replace('.ndjson', '');
}

/**
 * A folder with an NDJSON file for each table, the documents, and a manifest. An export writes its tables as drafts,
 * named with its id. Writing the manifest makes them the backup, and only then do they take the old files' names.
 */
export class Backup {
  readonly folder: string;
  readonly documents: BlobStore;

  constructor(folder: string) {
    this.folder = folder;
    this.documents = folderStore(join(folder, 'documents'));
  }

  draftOf(table: Table, exportId: string): string {
    return join(this.folder, `${table.file}.${exportId}.tmp`);
  }

  pathOf(table: Table, exportId: string): string {
    const draft = this.draftOf(table, exportId);
    return existsSync(draft) ? draft : join(this.folder, table.file);
  }

  /** Gives the drafts of the export that the manifest names their lasting names, and removes any others. */
  async settle(exportId: string | undefined): Promise<void> {
    for (const table of TABLES) {
      const draft = exportId && this.draftOf(table, exportId);
      if (draft && existsSync(draft)) await rename(draft, join(this.folder, table.file));
    }
    for (const name of (await readdir(this.folder)).filter(isDraft)) await rm(join(this.folder, name), { force: true });
    await syncFolder(this.folder);
  }

  async checksumOf(table: Table, exportId: string): Promise<string> {
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(this.pathOf(table, exportId))) hash.update(chunk);
    return hash.digest('hex');
  }

  pagesOf(table: Table, exportId: string): AsyncGenerator<Row[]> {
    return inBatches(this.#rowsOf(this.pathOf(table, exportId)), table.pageSize);
  }

  async writeManifest(manifest: Manifest): Promise<void> {
    // The drafts' names must be on disk before a manifest that needs them.
    await syncFolder(this.folder);
    await writeDurably(join(this.folder, MANIFEST), `${JSON.stringify(manifest, null, 2)}\n`);
  }

  async readManifest(): Promise<Manifest> {
    try {
      return manifestSchema.parse(JSON.parse(await readFile(join(this.folder, MANIFEST), 'utf8')));
    } catch (error) {
      const cause = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
      throw new MaintenanceError(`${this.folder} is not a finished export: its manifest.json is unusable.\n${cause}`);
    }
  }

  async *#rowsOf(path: string): AsyncGenerator<Row> {
    for await (const line of linesOf(path)) yield JSON.parse(line);
  }
}

/** Splits at line feeds alone. Some releases of readline also split at U+2028, which JSON leaves unescaped. */
export async function* linesOf(path: string): AsyncGenerator<string> {
  let rest = '';
  for await (const chunk of createReadStream(path, 'utf8')) {
    const lines = (rest + chunk).split('\n');
    rest = lines.pop() ?? '';
    yield* lines;
  }
  if (rest) yield rest;
}
