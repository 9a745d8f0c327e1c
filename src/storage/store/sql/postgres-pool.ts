import pg from 'pg';
import type { PostgresOptions } from './postgres.ts';
import type { PoolWaits } from './usage.ts';

export interface Session {
  client: pg.PoolClient;
  /** How many times the pool had retired its connections when this one was made. */
  generation: number;
  /** Whether a statement has the gateway's settings only inside a transaction that sets them. */
  lacksSettings: boolean;
  /** Whether no pooler is in the way, so that the server's session is this connection's for good. */
  isDirect: boolean;
  /** The name under which each statement has been prepared, by its text. */
  prepared: Map<string, string>;
  uses: number;
}

const { INT8, JSON: JSON_TEXT, JSONB } = pg.types.builtins;
const types = new pg.TypeOverrides();
types.setTypeParser(INT8, Number);
types.setTypeParser(JSON_TEXT, String);
types.setTypeParser(JSONB, String);

const DESCRIBE_SESSION = `select pg_backend_pid() as pid,
  current_setting('jit') = 'off' and current_setting('statement_timeout') <> '0' as configured`;

/** The connections to one server, each with the gateway's settings. */
export class PostgresPool {
  readonly waits: PoolWaits = { count: 0, seconds: 0 };
  readonly #pool: pg.Pool;
  readonly #options: PostgresOptions;
  readonly #sessions = new WeakMap<pg.PoolClient, Session>();
  #generation = 0;

  constructor(options: PostgresOptions) {
    this.#options = options;
    this.#pool = new pg.Pool({
      connectionString: options.url,
      max: options.connections,
      application_name: 'mhd-gateway',
      connectionTimeoutMillis: options.timeoutMs,
      query_timeout: options.timeoutMs,
      pipeline: !options.sharedSessions,
      types,
    })
      // A broken connection fails its query and leaves the pool. Without listeners, its error event would also end the
      // process.
      .on('connect', (client) => client.on('error', () => {}))
      .on('error', () => {});
  }

  /** The caller must release the session's client. */
  async acquire(): Promise<Session> {
    for (;;) {
      const client = await this.#connect();
      const session = this.#sessions.get(client) ?? (await this.#setUp(client));
      if (session.generation === this.#generation) return session;
      client.release(true);
    }
  }

  /** Replaces this connection and all that are as old, each when it is next needed. */
  retire({ generation }: Session): void {
    this.#generation = Math.max(this.#generation, generation + 1);
  }

  /** The SQL that starts a transaction, with the gateway's settings in force even behind a pooler. */
  begin({ isDirect }: Session, mode = ''): string {
    return isDirect ? `BEGIN ${mode}` : `BEGIN ${mode}; ${this.#settings('LOCAL')}`;
  }

  end(): Promise<void> {
    return this.#pool.end();
  }

  /**
   * The timeouts make the server cancel work that the client no longer waits for. JIT compilation is off because it
   * takes longer than any of the gateway's queries.
   */
  #settings(scope: 'SESSION' | 'LOCAL'): string {
    const { timeoutMs } = this.#options;
    return [`statement_timeout = ${timeoutMs}`, `idle_in_transaction_session_timeout = ${timeoutMs}`, 'jit = off']
      .map((setting) => `SET ${scope} ${setting}`)
      .join('; ');
  }

  #connect(): Promise<pg.PoolClient> {
    const { totalCount, idleCount, waitingCount } = this.#pool;
    if (totalCount - idleCount + waitingCount < this.#options.connections) return this.#pool.connect();
    const started = performance.now();
    return this.#pool.connect().finally(() => {
      this.waits.count++;
      this.waits.seconds += (performance.now() - started) / 1000;
    });
  }

  async #setUp(client: pg.PoolClient): Promise<Session> {
    try {
      const found = this.#options.sharedSessions
        ? { isDirect: false, lacksSettings: false }
        : await this.#configure(client);
      const session = { client, generation: this.#generation, prepared: new Map(), uses: 0, ...found };
      this.#sessions.set(client, session);
      return session;
    } catch (error) {
      client.release(true);
      throw error;
    }
  }

  /** Gives the session its settings, unless a pooler would pass them on to its other clients. */
  async #configure(client: pg.PoolClient): Promise<Pick<Session, 'isDirect' | 'lacksSettings'>> {
    const [server] = (await client.query<{ pid: number; configured: boolean }>(DESCRIBE_SESSION)).rows;
    // A pooler such as PgBouncer greets each client with a process id of its own invention.
    const isDirect = server?.pid === (client as { processID?: number }).processID;
    if (isDirect) await client.query(this.#settings('SESSION'));
    return { isDirect, lacksSettings: !isDirect && !server?.configured };
  }
}
