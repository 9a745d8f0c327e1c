import type { BlobStore } from './blobs/blob-store.ts';
import type { Repository } from './repository.ts';

/** Stores a row and removes it in one commit, which the database must write to its disk like any other. */
export function probeDatabase(repository: Repository): Promise<void> {
  const id = crypto.randomUUID();
  const row = { id, type: 'DocumentReference', version: 1, created: 0, updated: 0, terms: '{}', body: '{}' } as const;
  return repository.commit({
    statements: [
      (db) => db.insertInto('resources').values(row),
      (db) => db.deleteFrom('resources').where('id', '=', id),
    ],
  });
}

/** Writes a small object and reads it back. The caller deletes it, or failing that the sweep does. */
export async function probeBlobStore(documents: BlobStore, key: string): Promise<void> {
  await documents.put(key, new TextEncoder().encode(key));
  const bytes = await documents.get(key);
  if (new TextDecoder().decode(bytes) !== key) throw new Error('An object was not read back as it was written.');
}
