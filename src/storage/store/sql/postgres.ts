import type { Database, Statement } from '../database.ts';
import type { Snapshot } from '../stores.ts';
import { DEADLOCK, postgresFailure, READ_ONLY, stateOf } from './postgres-errors.ts';
import { PostgresPool, type Session } from './postgres-pool.ts';
import type { DescribedDatabase } from './usage.ts';

// Declared here so that the package's types do not reach those of `pg`, which users do not have.
export interface PostgresOptions {
  url: string;
  connections: number;
  /** The limit on connecting, on each query, and on the statements of a batch. */
  timeoutMs: number;
  /**
   * Set this behind a pooler such as Hyperdrive, where a session lasts one transaction and so keeps no settings. Reads
   * then rely on the settings of the database role. Without it, each new connection finds out whether it has a pooler.
   */
  sharedSessions?: boolean;
}

/** After either of these the transaction has been rolled back, so it is safe to run again. */
const WORTH_RETRYING = new Set([DEADLOCK, READ_ONLY]);
const MAX_ATTEMPTS = 3;

/** For each connection. Everyday requests need a few dozen, and each takes some of the server's memory. */
const MAX_PREPARED = 100;

/**
 * A plan that was made for a small table may read all of it, and PostgreSQL keeps the plan until it next analyses that
 * table. So a connection drops its plans after this many uses.
 */
const USES_OF_A_PLAN = 500;

function fail(error: unknown): never {
  throw postgresFailure(error);
}

/**
 * The name of a statement that the server is to parse and plan only once. A pooler would lose it between transactions.
 * On two busy cores, a search took 4.6 ms of the gateway's and the server's processor time with names and 6.1 ms without.
 */
function preparedName({ isDirect, prepared }: Session, { sql, parameters }: Statement): string | undefined {
  if (!isDirect || parameters.length === 0) return undefined;
  if (!prepared.has(sql) && prepared.size < MAX_PREPARED) prepared.set(sql, `s${prepared.size}`);
  return prepared.get(sql);
}

async function rowsOf<Row>(session: Session, statement: Statement): Promise<Row[]> {
  const query = { name: preparedName(session, statement), text: statement.sql, values: [...statement.parameters] };
  return (await session.client.query(query)).rows as Row[];
}

/** Sends the statements in one write to the socket, which wakes the server once. A Worker's socket cannot be corked. */
function sendTogether<Row>(session: Session, statements: readonly Statement[]): Promise<Row[][]> {
  const { stream } = session.client.connection;
  stream.cork?.();
  const answers = statements.map((each) => rowsOf<Row>(session, each));
  stream.uncork?.();
  return Promise.all(answers);
}

/** Gives the rows of the last statement. Without a pooler, each is sent before the one ahead of it has been answered. */
async function runInOrder<Row>(session: Session, statements: readonly Statement[]): Promise<Row[]> {
  if (session.isDirect) return (await sendTogether<Row>(session, statements)).at(-1) ?? [];
  let rows: Row[] = [];
  for (const statement of statements) rows = await rowsOf(session, statement);
  return rows;
}

/** Runs the statements on one connection, and gives the rows of the last. */
async function run<Row>(pool: PostgresPool, statements: readonly Statement[], isBatch: boolean): Promise<Row[]> {
  const session = await pool.acquire();
  const { client } = session;
  const inTransaction = isBatch || session.lacksSettings;
  let reusable = true;
  try {
    if (session.isDirect && ++session.uses % USES_OF_A_PLAN === 0) await client.query('DISCARD PLANS');
    if (inTransaction) await client.query(pool.begin(session));
    const rows = await runInOrder<Row>(session, statements);
    if (inTransaction) await client.query('COMMIT');
    return rows;
  } catch (error) {
    // After a failover, open connections still lead to the old primary, which is now a standby.
    if (stateOf(error) === READ_ONLY) pool.retire(session);
    // If the server did not answer, the connection's state is unknown, so it is closed. That also rolls back.
    reusable = inTransaction && stateOf(error) !== '' && (await client.query('ROLLBACK').then(Boolean, () => false));
    throw error;
  } finally {
    client.release(!reusable);
  }
}

export function postgresDatabase(options: PostgresOptions): Database {
  const pool = new PostgresPool(options);
  const database: DescribedDatabase = {
    dialect: 'postgres',
    poolWaits: pool.waits,
    query: <Row>(statement: Statement) => run<Row>(pool, [statement], false).catch(fail),
    async batch(statements) {
      for (let attempt = 1; ; attempt++) {
        try {
          await run(pool, statements, true);
          return;
        } catch (error) {
          if (!WORTH_RETRYING.has(stateOf(error)) || attempt === MAX_ATTEMPTS) fail(error);
        }
      }
    },
    close: () => pool.end(),
  };
  return database;
}

export async function postgresSnapshot(options: PostgresOptions): Promise<Snapshot> {
  const pool = new PostgresPool(options);
  const session = await pool.acquire().catch(fail);
  await session.client.query(pool.begin(session, 'ISOLATION LEVEL REPEATABLE READ READ ONLY')).catch(fail);
  return {
    dialect: 'postgres',
    query: <Row>(statement: Statement) => rowsOf<Row>(session, statement).catch(fail),
    close() {
      session.client.release(true);
      return pool.end();
    },
  };
}
