import pg from 'pg';
import type { Database, Statement } from '../database.ts';
import { StoreUnavailable, WriteConflict } from '../errors.ts';
import { unavailable } from './failure.ts';

export interface PostgresOptions {
  url: string;
  connections: number;
  /** The limit on connecting and on each statement. */
  timeoutMs: number;
}

// SQLSTATE codes: PostgreSQL manual, appendix A.
const CONFLICTS = new Set(['23505', '23503']);
const DEADLOCK = '40P01';
const DATA_EXCEPTION_CLASS = '22';
const DEADLOCK_ATTEMPTS = 3;

const { INT8, JSON: JSON_TEXT, JSONB } = pg.types.builtins;
const types = new pg.TypeOverrides();
types.setTypeParser(INT8, Number);
types.setTypeParser(JSON_TEXT, String);
types.setTypeParser(JSONB, String);

function stateOf(error: unknown): string {
  return (error instanceof pg.DatabaseError && error.code) || '';
}

function failure(cause: unknown): Error {
  const state = stateOf(cause);
  if (CONFLICTS.has(state) || state === DEADLOCK) return new WriteConflict((cause as Error).message);
  // These messages quote the offending value, which may be a patient's and must not reach the log.
  if (state.startsWith(DATA_EXCEPTION_CLASS)) return new StoreUnavailable(`PostgreSQL: data exception ${state}`);
  return unavailable('PostgreSQL', cause);
}

async function transact(pool: pg.Pool, statements: readonly Statement[]): Promise<void> {
  const client = await pool.connect();
  let reusable = true;
  try {
    await client.query('BEGIN');
    for (const { sql, parameters } of statements) await client.query(sql, [...parameters]);
    await client.query('COMMIT');
  } catch (error) {
    // Without an answer from the server the connection's state is unknown. Dropping it rolls back too.
    reusable = stateOf(error) !== '' && (await client.query('ROLLBACK').then(Boolean, () => false));
    throw error;
  } finally {
    client.release(!reusable);
  }
}

export function postgresDatabase({ url, connections, timeoutMs }: PostgresOptions): Database {
  const pool = new pg.Pool({
    connectionString: url,
    max: connections,
    application_name: 'mhd-gateway',
    connectionTimeoutMillis: timeoutMs,
    statement_timeout: timeoutMs,
    query_timeout: timeoutMs,
    // A gateway that vanishes in the middle of a batch must not keep its locks.
    idle_in_transaction_session_timeout: timeoutMs,
    types,
  });
  // A broken connection fails its query and leaves the pool. Unheard, its error event would also end the process.
  pool.on('error', () => {});
  pool.on('connect', (client) => client.on('error', () => {}));

  return {
    dialect: 'postgres',
    async query<Row>({ sql, parameters }: Statement) {
      try {
        return (await pool.query(sql, [...parameters])).rows as Row[];
      } catch (error) {
        throw failure(error);
      }
    },
    async batch(statements) {
      for (let attempt = 1; ; attempt++) {
        try {
          return await transact(pool, statements);
        } catch (error) {
          if (stateOf(error) !== DEADLOCK || attempt === DEADLOCK_ATTEMPTS) throw failure(error);
        }
      }
    },
    close: () => pool.end(),
  };
}
