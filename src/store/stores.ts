import type { Database } from './database.ts';
import type { DocumentStore } from './documents.ts';

/** The two halves of what a gateway keeps: the index, and the documents' bytes. */
export interface Stores {
  database: Database;
  documents: DocumentStore;
}
