import { type Database, MAX_BOUND_VALUES, type Statement } from '../database.ts';
import { messageOf, WriteConflict } from '../errors.ts';
import { DEFAULT_TIMEOUT_MS, type TimeLimit, withinTime } from '../time-limit.ts';
import { sqliteFailure } from './sqlite-errors.ts';
import type { DescribedDatabase } from './usage.ts';

interface D1Statement {
  bind(...values: unknown[]): D1Statement;
  all<Row>(): Promise<{ results: Row[] }>;
}

/** The part of Cloudflare's D1 binding that is used here. */
export interface D1Binding {
  prepare(sql: string): D1Statement;
  batch(statements: D1Statement[]): Promise<unknown>;
}

/** The errors that Cloudflare says to retry: https://developers.cloudflare.com/d1/observability/debug-d1/ */
const TRANSIENT =
  /Network connection lost|storage caused object to be reset|reset because its code was updated|transient issue on remote node|because client disconnected/;
/** For each invocation, on the paid plan. */
const QUERY_LIMIT = 1000;
const MAX_ATTEMPTS = 4;
const FIRST_PAUSE_MS = 50;

/** Past D1's limit on bound values, they travel as one JSON array and each `?` reads its own item. */
function withinLimit(statement: Statement): Statement {
  if (statement.parameters.length <= MAX_BOUND_VALUES) return statement;
  let index = 0;
  return {
    sql: statement.sql.replaceAll('?', () => `(?1->>${index++})`),
    parameters: [JSON.stringify(statement.parameters)],
  };
}

/** Every table has a primary key, so a batch with a plain insert conflicts with itself and cannot commit twice. */
function commitsAtMostOnce(statements: readonly Statement[]): boolean {
  return statements.some(({ sql }) => /^insert into /i.test(sql) && !/\b(on conflict|where)\b/i.test(sql));
}

async function retrying<T>(signal: AbortSignal, call: (isRetry: boolean) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call(attempt > 1);
    } catch (error) {
      if (attempt === MAX_ATTEMPTS || !TRANSIENT.test(messageOf(error))) throw error;
      await new Promise((resolve) => setTimeout(resolve, (0.5 + Math.random()) * FIRST_PAUSE_MS * 2 ** (attempt - 1)));
      if (signal.aborted) throw error;
    }
  }
}

/** Sends a statement again after one of D1's routine faults. D1 does that itself only for reads, and only twice. */
export function d1Database(binding: D1Binding, { timeoutMs = DEFAULT_TIMEOUT_MS }: TimeLimit = {}): Database {
  function prepare(statement: Statement): D1Statement {
    const { sql, parameters } = withinLimit(statement);
    return binding.prepare(sql).bind(...parameters);
  }

  function call<T>(send: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return withinTime(timeoutMs, send).catch((error: unknown) => {
      throw sqliteFailure('D1', error);
    });
  }

  async function batch(statements: readonly Statement[], wasCommitted?: () => Promise<boolean>): Promise<void> {
    async function send(isRetry: boolean): Promise<void> {
      try {
        await binding.batch(statements.map(prepare));
      } catch (error) {
        if (!isRetry || !(sqliteFailure('D1', error) instanceof WriteConflict)) throw error;
        // The conflict may be with the earlier attempt, whose answer was lost. Callers take a `WriteConflict` to mean
        // that nothing was stored, and delete the documents.
        if (!wasCommitted) throw new Error('the answer to a write was lost, and it may have been committed');
        if (!(await wasCommitted())) throw error;
      }
    }
    if (statements.length === 0) return;
    await call((signal) => (commitsAtMostOnce(statements) ? retrying(signal, send) : send(false)));
  }

  const database: DescribedDatabase = {
    dialect: 'sqlite',
    queryLimit: QUERY_LIMIT,
    query: <Row>(statement: Statement) =>
      call((signal) => retrying(signal, async () => (await prepare(statement).all<Row>()).results)),
    batch,
    close: () => Promise.resolve(),
  };
  return database;
}
