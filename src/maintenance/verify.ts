import { digest } from '../storage/store/blobs/digest.ts';
import type { Database } from '../storage/store/database.ts';
import { select } from '../storage/store/query/dialect.ts';
import type { Content } from '../storage/store/records.ts';
import { isJson } from '../storage/store/records.ts';
import type { Stores } from '../storage/store/stores.ts';
import { forEachAtOnce, type OnProgress } from './batches.ts';
import { findUnlabelled, type Unlabelled } from './relabel.ts';
import { pagesOf, type Row, type TableScan } from './tables.ts';

export interface Damage {
  /** The DocumentReference's id, which is also the key of its object. */
  id: string;
  fault: 'missing' | 'altered';
}

export interface StoredDocument {
  id: string;
  content: Content;
}

const CONTENTS: TableScan<'resources'> = {
  name: 'resources',
  key: ['id', 'type'],
  columns: { id: 'text', type: 'text', content: 'text' },
  pageSize: 1000,
};

/** Those rows of the resource table that have bytes in storage. */
export function documentsAmong(rows: Row[]): StoredDocument[] {
  return rows.flatMap(({ id, content }) => (content ? [{ id: String(id), content: JSON.parse(String(content)) }] : []));
}

export async function checkBytes(
  bytes: Uint8Array<ArrayBuffer> | undefined,
  content: Content,
): Promise<Damage['fault'] | undefined> {
  if (!bytes) return 'missing';
  return (await digest('SHA-256', bytes)) === content.sha256 ? undefined : 'altered';
}

/** False for a document that has been erased since its row was read. */
export async function isStillStored({ database }: Stores, id: string): Promise<boolean> {
  const rows = await select(database, (db) =>
    db.selectFrom('resources').select('id').where('id', '=', id).where('content', 'is not', null),
  );
  return rows.length > 0;
}

/** Reads every document, and compares it with the hash and the confidentiality in its row. */
export async function verify(
  stores: Stores,
  onProgress?: OnProgress,
): Promise<{ checked: number; damage: Damage[]; unlabelled: Unlabelled[] }> {
  const damage: Damage[] = [];
  const unlabelled: Unlabelled[] = [];
  let checked = 0;
  for await (const rows of pagesOf(stores.database, CONTENTS)) {
    await forEachAtOnce(documentsAmong(rows), async ({ id, content }) => {
      const bytes = await stores.documents.get(id);
      const fault = await checkBytes(bytes, content);
      if (bytes && !fault) unlabelled.push(...(await findUnlabelled(stores, { id, content }, bytes)));
      if (fault && (await isStillStored(stores, id))) damage.push({ id, fault });
      checked++;
      onProgress?.(1);
    });
  }
  return { checked, damage, unlabelled };
}

/** The stored versions of resources whose JSON cannot be read. */
export async function findUnreadable(database: Database): Promise<string[]> {
  const columns = { id: 'text', type: 'text', version: 'bigint', body: 'text' } as const;
  const current: TableScan<'resources'> = { name: 'resources', key: ['id', 'type'], columns, pageSize: 200 };
  const earlier: TableScan<'earlier_versions'> = {
    ...current,
    name: 'earlier_versions',
    key: ['id', 'type', 'version'],
  };
  const unreadable: string[] = [];
  for (const scan of [current, earlier]) {
    for await (const rows of pagesOf(database, scan)) {
      for (const { id, type, version } of rows.filter(({ body }) => !isJson(String(body))))
        unreadable.push(`${type}/${id}${scan === earlier ? `/_history/${version}` : ''}`);
    }
  }
  return unreadable;
}
