import type { BlobStore } from './blobs/blob-store.ts';
import type { Database } from './database.ts';

/** Where a gateway keeps its data: resources in the database, and documents' bytes in the blob store. */
export interface Stores {
  database: Database;
  documents: BlobStore;
}

/** A read-only view of the database as it was at the first query, whatever is written afterwards. */
export type Snapshot = Omit<Database, 'batch'>;
