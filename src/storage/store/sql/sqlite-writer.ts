import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { Statement } from '../database.ts';
import { CACHED_STATEMENTS, forDriver, PRAGMAS } from './sqlite-connection.ts';
import { type Answer, runWriter, type WriterData } from './sqlite-writer-thread.ts';

/** The thread is started from its function's text, so that it needs no file in a program that bundles this package. */
const PROGRAM = `(${runWriter})(require)`;

/**
 * The connection that writes. The driver blocks while it waits for a lock or for the disk, so this one has a thread of
 * its own, which starts with the first write and is replaced if it dies. Make one call at a time.
 */
export class SqliteWriter {
  inTransaction = false;
  readonly #path: string;
  readonly #timeoutMs: number;
  #thread: Worker | undefined;
  #isClosed = false;
  #pending: { resolve(answer: Answer): void; reject(error: unknown): void } | undefined;

  constructor(path: string, timeoutMs: number) {
    this.#path = path;
    this.#timeoutMs = timeoutMs;
  }

  /** Runs the statements in order, and throws at the first that fails. A string is a statement with no values. */
  async run(statements: readonly (Statement | string)[]): Promise<void> {
    if (this.#isClosed) throw new Error('the database is closed');
    // A new thread would run the rest of the transaction outside it.
    if (this.inTransaction && !this.#thread) {
      this.inTransaction = false;
      throw new Error('the writing thread ended during a transaction');
    }
    this.#thread ??= this.#start();
    const thread = this.#thread;
    thread.postMessage(
      statements.map((one) => (typeof one === 'string' ? { sql: one, parameters: [] } : forDriver(one))),
    );
    // Only a write in progress keeps the process alive.
    thread.ref();
    this.inTransaction = false;
    const { failure, inTransaction } = await new Promise<Answer>((resolve, reject) => {
      this.#pending = { resolve, reject };
    }).finally(() => thread.unref());
    this.inTransaction = inTransaction;
    if (failure) throw Object.assign(new Error(failure.message), failure);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    if (!this.#thread) return;
    this.#thread.ref();
    this.#thread.postMessage(undefined);
    await once(this.#thread, 'exit');
  }

  #start(): Worker {
    const driver = createRequire(import.meta.url).resolve('@photostructure/sqlite');
    let cause: unknown = new Error('the writing thread ended');
    return new Worker(PROGRAM, {
      eval: true,
      execArgv: [],
      workerData: {
        driver,
        path: this.#path,
        timeoutMs: this.#timeoutMs,
        pragmas: PRAGMAS,
        cachedStatements: CACHED_STATEMENTS,
      } satisfies WriterData,
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    })
      .on('message', (answer: Answer) => this.#pending?.resolve(answer))
      .on('error', (error) => {
        cause = error;
      })
      .on('exit', () => {
        this.#thread = undefined;
        this.#pending?.reject(cause);
      });
  }
}
