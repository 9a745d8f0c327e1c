import { resolve as absolutePath } from 'node:path';
import type { Database, Statement } from '../database.ts';
import { callStore } from '../errors.ts';
import type { Snapshot } from '../stores.ts';
import { SqliteConnection } from './sqlite-connection.ts';
import { sqliteFailure } from './sqlite-errors.ts';
import { SqliteWriter } from './sqlite-writer.ts';

interface WaitingBatch {
  statements: readonly Statement[];
  resolve(): void;
  reject(error: Error): void;
}

type Failures = Map<WaitingBatch, unknown>;

/** Runs each batch inside its own savepoint, so that one which fails does not undo the others. */
async function commitApart(writer: SqliteWriter, group: WaitingBatch[]): Promise<Failures> {
  const failures: Failures = new Map();
  await writer.run(['BEGIN IMMEDIATE']);
  for (const batch of group) {
    try {
      await writer.run(['SAVEPOINT batch', ...batch.statements, 'RELEASE batch']);
    } catch (error) {
      // A full disk or an I/O error ends the whole transaction, and so the whole group.
      if (!writer.inTransaction) throw error;
      await writer.run(['ROLLBACK TO batch', 'RELEASE batch']);
      failures.set(batch, error);
    }
  }
  await writer.run(['COMMIT']);
  return failures;
}

/**
 * Commits several batches with one sync to disk, and returns the failures, by batch. Savepoints copy each changed page
 * and failures are rare, so they are used only on a second try, after a batch has failed.
 */
async function commitTogether(writer: SqliteWriter, group: WaitingBatch[]): Promise<Failures> {
  try {
    await writer.run(['BEGIN IMMEDIATE', ...group.flatMap((batch) => batch.statements), 'COMMIT']);
    return new Map();
  } catch (error) {
    if (!writer.inTransaction || group.length === 1) throw error;
    await writer.run(['ROLLBACK']);
    return await commitApart(writer, group);
  } finally {
    if (writer.inTransaction) await writer.run(['ROLLBACK']);
  }
}

function connect(path: string, timeoutMs: number): Promise<SqliteConnection> {
  return callStore(`SQLite (${path})`, () => SqliteConnection.open(path, timeoutMs));
}

function rowsOf<Row>(connection: SqliteConnection, statement: Statement): Promise<Row[]> {
  return connection
    .whenUnlocked(() => connection.all<Row>(statement))
    .catch((error: unknown) => {
      throw sqliteFailure('SQLite', error);
    });
}

/** Opens an SQLite file. Several processes may share it; a write waits up to `timeoutMs` for their lock. */
export async function openSqlite(path: string, timeoutMs: number): Promise<Database> {
  const writer = new SqliteWriter(absolutePath(path), timeoutMs);
  // Reads have their own connection, so that they neither wait for a commit nor see one that is not yet durable.
  const reader = await connect(path, timeoutMs);
  let waiting: WaitingBatch[] = [];
  let lastCommit = Promise.resolve();

  async function commitWaiting(): Promise<void> {
    // The group is whatever arrived during the last commit, and in this turn of the event loop.
    await new Promise(setImmediate);
    const group = waiting;
    waiting = [];
    try {
      const failures = await commitTogether(writer, group);
      for (const batch of group) {
        if (failures.has(batch)) batch.reject(sqliteFailure('SQLite', failures.get(batch)));
        else batch.resolve();
      }
    } catch (error) {
      for (const batch of group) batch.reject(sqliteFailure('SQLite', error));
    }
  }

  return {
    dialect: 'sqlite',
    query: (statement) => rowsOf(reader, statement),
    batch: (statements) =>
      new Promise((resolve, reject) => {
        if (waiting.push({ statements, resolve, reject }) === 1) lastCommit = lastCommit.then(commitWaiting);
      }),
    async close() {
      await lastCommit;
      await writer.close();
      // Should this fail, the log stays and is still read by the next connection.
      await reader.emptyLog().catch(() => {});
      reader.close();
    },
  };
}

export async function sqliteSnapshot(path: string, timeoutMs: number): Promise<Snapshot> {
  const connection = await connect(path, timeoutMs);
  connection.exec('BEGIN');
  return {
    dialect: 'sqlite',
    query: (statement) => rowsOf(connection, statement),
    close: async () => connection.close(),
  };
}
