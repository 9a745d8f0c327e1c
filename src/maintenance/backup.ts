import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import type { BlobStore } from '../storage/store/blobs/blob-store.ts';
import { writeDurably } from '../storage/store/blobs/durable-files.ts';
import { folderStore } from '../storage/store/blobs/folder.ts';
import { messageOf } from '../storage/store/errors.ts';
import { inBatches } from './batches.ts';
import { MaintenanceError } from './error.ts';
import type { Row, Table } from './tables.ts';

const manifestSchema = z.object({
  id: z.uuid(),
  exported: z.iso.datetime(),
  storeVersion: z.int(),
  tables: z.record(z.string(), z.object({ rows: z.int(), sha256: z.string() })),
  documents: z.int(),
  /** Documents that were missing or altered in the store itself. The backup has their rows but not their bytes. */
  damage: z.array(z.object({ id: z.string(), fault: z.enum(['missing', 'altered']) })),
});

export type Manifest = z.output<typeof manifestSchema>;

/** What the manifest calls a table. */
export function listedAs({ file }: Table): string {
  return file.replace('.ndjson', '');
}

/** A folder with an NDJSON file for each table, the documents, and a manifest that is written last. */
export class Backup {
  readonly folder: string;
  readonly documents: BlobStore;

  constructor(folder: string) {
    this.folder = folder;
    this.documents = folderStore(join(folder, 'documents'));
  }

  pathOf(table: Table): string {
    return join(this.folder, table.file);
  }

  async checksumOf(table: Table): Promise<string> {
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(this.pathOf(table))) hash.update(chunk);
    return hash.digest('hex');
  }

  pagesOf(table: Table): AsyncGenerator<Row[]> {
    return inBatches(this.#rowsOf(table), table.pageSize);
  }

  writeManifest(manifest: Manifest): Promise<void> {
    return writeDurably(join(this.folder, 'manifest.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  }

  async readManifest(): Promise<Manifest> {
    try {
      return manifestSchema.parse(JSON.parse(await readFile(join(this.folder, 'manifest.json'), 'utf8')));
    } catch (error) {
      const cause = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
      throw new MaintenanceError(`${this.folder} is not a finished export: its manifest.json is unusable.\n${cause}`);
    }
  }

  async *#rowsOf(table: Table): AsyncGenerator<Row> {
    for await (const line of linesOf(this.pathOf(table))) yield JSON.parse(line);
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
