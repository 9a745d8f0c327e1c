import { setTimeout } from 'node:timers/promises';
import { DatabaseSync, type DatabaseSyncInstance, type StatementSyncInstance } from '@photostructure/sqlite';
import { LRUCache } from 'lru-cache';
import type { Statement } from '../database.ts';
import { isBusy } from './sqlite-errors.ts';

export const CACHED_STATEMENTS = 200;
const LOCK_POLL_MS = 2;
const CHECKPOINT_WAIT_MS = 2000;
const TRUNCATE_LOG = { sql: 'PRAGMA wal_checkpoint(TRUNCATE)', parameters: [] };

export const PRAGMAS = `
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA secure_delete = ON;
  PRAGMA temp_store = MEMORY;
  PRAGMA cache_size = -4000;
  PRAGMA wal_autocheckpoint = 8000;
  PRAGMA journal_size_limit = 67108864`;

const hasNul = (value: unknown): value is string => typeof value === 'string' && value.includes('\0');

/**
 * Keeps values from being altered by the driver. It binds a number past 32 bits as a REAL, which would gain ".0" in a
 * text context, and it cuts text at the first NUL, which would make one identifier match another.
 */
export function forDriver({ sql, parameters }: Statement): Statement {
  let index = 0;
  return {
    sql: parameters.some(hasNul)
      ? sql.replaceAll('?', () => (hasNul(parameters[index++]) ? 'cast(? as text)' : '?'))
      : sql,
    parameters: parameters.map((value) => {
      if (hasNul(value)) return new TextEncoder().encode(value);
      return Number.isSafeInteger(value) ? BigInt(value as number) : value;
    }),
  };
}

/** One connection to an SQLite file on the calling thread, with its prepared statements. */
export class SqliteConnection {
  readonly #engine: DatabaseSyncInstance;
  readonly #prepared = new LRUCache<string, StatementSyncInstance>({
    max: CACHED_STATEMENTS,
    memoMethod: (sql) => this.#engine.prepare(sql),
  });
  readonly #timeoutMs: number;

  private constructor(path: string, timeoutMs: number) {
    this.#engine = new DatabaseSync(path);
    this.#timeoutMs = timeoutMs;
  }

  static async open(path: string, timeoutMs: number): Promise<SqliteConnection> {
    const connection = new SqliteConnection(path, timeoutMs);
    try {
      // A connection that has just created the file opens the log with its first read, and cannot empty it before that.
      await connection.whenUnlocked(() => connection.exec(`${PRAGMAS}; SELECT 1 FROM sqlite_master LIMIT 1`));
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** Repeats `step` while another process holds the lock. SQLite's own busy timeout would stall the event loop. */
  async whenUnlocked<T>(step: () => T): Promise<T> {
    const deadline = Date.now() + this.#timeoutMs;
    for (;;) {
      try {
        return step();
      } catch (error) {
        if (!isBusy(error) || Date.now() > deadline) throw error;
        await setTimeout(LOCK_POLL_MS);
      }
    }
  }

  exec(sql: string): void {
    this.#engine.exec(sql);
  }

  all<Row>(statement: Statement): Row[] {
    const { sql, parameters } = forDriver(statement);
    return this.#prepared.memo(sql).all(...parameters) as Row[];
  }

  close(): void {
    if (!this.#engine.isOpen) return;
    // The driver keeps the connection, and so its locks, until its statements have been garbage collected.
    if (this.#engine.isTransaction) this.exec('ROLLBACK');
    this.#prepared.clear();
    this.#engine.close();
  }

  /**
   * Empties the write-ahead log, which keeps old copies of pages, erased data included. It blocks the thread while it
   * waits for another process's commit, so call it only when closing.
   */
  async emptyLog(): Promise<void> {
    this.exec(`PRAGMA busy_timeout = ${CHECKPOINT_WAIT_MS}`);
    const deadline = Date.now() + CHECKPOINT_WAIT_MS;
    // While another connection is checkpointing, SQLite reports busy without waiting, so try again.
    while (this.all<{ busy: number }>(TRUNCATE_LOG)[0]?.busy && Date.now() < deadline) await setTimeout(LOCK_POLL_MS);
  }
}
