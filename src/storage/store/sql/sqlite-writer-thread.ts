import type * as Threads from 'node:worker_threads';
import type * as Sqlite from '@photostructure/sqlite';
import type { Statement } from '../database.ts';

export interface WriterData {
  /** The path of the SQLite driver's module. */
  driver: string;
  path: string;
  timeoutMs: number;
  pragmas: string;
  cachedStatements: number;
}

export interface Answer {
  failure?: { message: string; errcode?: number };
  inTransaction: boolean;
}

/**
 * The writing thread's whole program: it runs each list of statements up to the first that fails.
 *
 * The thread has only this function's text. So the function may use nothing from outside it but types, and may not name
 * a function or class inside it, which a bundler's `keepNames` would pass to a helper. `sqlite-writer.test.ts` runs it
 * as bundlers leave it.
 */
export function runWriter(load: NodeJS.Require): void {
  const threads: typeof Threads = load('node:worker_threads');
  const port = threads.parentPort as Threads.MessagePort;
  const { driver, path, timeoutMs, pragmas, cachedStatements }: WriterData = threads.workerData;
  const { DatabaseSync }: typeof Sqlite = load(driver);
  const engine = new DatabaseSync(path, { timeout: timeoutMs });
  engine.exec(pragmas);
  const prepared = new Map<string, Sqlite.StatementSyncInstance>();

  port.on('message', (statements: Statement[] | undefined) => {
    if (!statements) {
      engine.close();
      port.close();
      return;
    }
    let failure: Answer['failure'];
    try {
      for (const { sql, parameters } of statements) {
        if (prepared.size > cachedStatements) prepared.clear();
        const statement = prepared.get(sql) ?? engine.prepare(sql);
        prepared.set(sql, statement);
        statement.run(...parameters);
      }
    } catch (error) {
      const { message, errcode } = error as Error & { errcode?: number };
      failure = { message, errcode };
    }
    port.postMessage({ failure, inTransaction: engine.isTransaction } satisfies Answer);
  });
}
