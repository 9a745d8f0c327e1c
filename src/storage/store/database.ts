export type Dialect = 'sqlite' | 'postgres';

/** The most values that D1 binds in one statement. The D1 adapter packs any more into one JSON array. */
export const MAX_BOUND_VALUES = 100;

/** Placeholders are `?` for SQLite and `$1` for PostgreSQL. Values are strings, safe integers or null. */
export interface Statement {
  readonly sql: string;
  readonly parameters: readonly unknown[];
}

/**
 * What the repository needs from an SQL engine. There are no interactive transactions, because D1 has none. `query` and
 * `batch` throw `StoreUnavailable` when the engine fails. Integers come back as numbers and JSON as text.
 */
export interface Database {
  readonly dialect: Dialect;
  /** Runs one statement that only reads. */
  query<Row>(statement: Statement): Promise<Row[]>;
  /**
   * Runs all statements or none, and resolves once they are durable. Throws `WriteConflict` on a unique or foreign key.
   * An engine that has lost the answer to a commit may call `wasCommitted` to find out.
   */
  batch(statements: readonly Statement[], wasCommitted?: () => Promise<boolean>): Promise<void>;
  close(): Promise<void>;
}
