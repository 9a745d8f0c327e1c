import { outcomeError } from '../../fhir/outcome.ts';
import { expandRows } from './abbreviations.ts';
import { type Changes, changeStatements } from './changes.ts';
import type { Database, Statement } from './database.ts';
import { StatementRejected } from './errors.ts';
import { GATE, PASS_GATE, requireOpen } from './gate.ts';
import { earlierVersion } from './moved.ts';
import { compiledOnce } from './query/compiled-once.ts';
import { rawQuery, type SqlDialect, sqlDialects, type TypedQuery } from './query/dialect.ts';
import { all, EVERYTHING, type Filter, hasId, NOTHING } from './query/filter.ts';
import { countSql, type Found, fromRow, type ResourceRow, type Selection, selectSql } from './query/select.ts';
import type { StoredResource, StoredType, UniqueKey } from './records.ts';

// D1's limit on a statement's length, and the most that its adapter adds for each bound value. The limit is applied on
// every engine, so that a search which works on one works on all.
const MAX_STATEMENT_LENGTH = 100_000;
const PLACEHOLDER_LENGTH = 10;

const selectKeys = compiledOnce(
  (count) => (db) =>
    db.selectFrom('unique_keys').select(['key', 'id', 'detail', 'home_id']).where('key', 'in', Array(count).fill('')),
);

/** Reads and writes the database: resources, their earlier versions, their unique keys and the features' own tables. */
export class Repository {
  readonly #database: Database;
  readonly #gate: string | undefined;
  readonly dialect: SqlDialect;

  /** Only an upgrade or an import works `behindGate`. For anybody else, a closed store throws `StoreClosed`. */
  constructor(database: Database, { behindGate = false } = {}) {
    this.#database = database;
    this.#gate = behindGate ? undefined : GATE;
    this.dialect = sqlDialects[database.dialect];
  }

  /** Runs a query that only reads. The type of its rows follows from the columns that it selects. */
  async select<Row>(query: TypedQuery<Row> | Statement): Promise<Row[]> {
    const statement = typeof query === 'function' ? this.dialect.compile(query) : query;
    if (statement.sql.length + PLACEHOLDER_LENGTH * statement.parameters.length > MAX_STATEMENT_LENGTH) {
      throw outcomeError(
        400,
        'too-costly',
        "This search, with the token's filters, is too complex. Use fewer parameters.",
      );
    }
    return expandRows(await this.#database.query<Row>(statement).catch(this.#explain));
  }

  /** The first row of a query, if it has any. */
  async selectFirst<Row>(query: TypedQuery<Row>): Promise<Row | undefined> {
    const [row] = await this.select(query);
    return row;
  }

  async find(type: StoredType, where: Filter, selection: Selection = {}): Promise<Found[]> {
    if (where === NOTHING) return [];
    const rows = await this.select(rawQuery<ResourceRow>(selectSql(this.dialect, type, where, selection, this.#gate)));
    return rows.map((row) => fromRow(row, selection.order?.length));
  }

  async read(type: StoredType, id: string, where: Filter = EVERYTHING): Promise<StoredResource | undefined> {
    const [found] = await this.find(type, all(hasId(id), where));
    return found;
  }

  async count(type: StoredType, where: Filter): Promise<number> {
    const row = await this.selectFirst(rawQuery<{ total: number }>(countSql(this.dialect, type, where, this.#gate)));
    return row?.total ?? 0;
  }

  /** The resource as it was at a version, which may be the current one. */
  async version(current: StoredResource, version: number): Promise<StoredResource | undefined> {
    if (version === current.version) return current;
    const row = await this.selectFirst((db) =>
      db
        .selectFrom('earlier_versions')
        .select(['version', 'updated', 'body', 'moved_to'])
        .where('id', '=', current.id)
        .where('type', '=', current.type)
        .where('version', '=', version),
    );
    return row && earlierVersion(current, row);
  }

  /** Those of the given unique keys that are taken. */
  async findKeys(keys: string[]): Promise<Map<string, UniqueKey>> {
    if (keys.length === 0) return new Map();
    const rows = await this.select<UniqueKey>({ sql: selectKeys(this.dialect, keys.length), parameters: keys });
    return new Map(rows.map((row) => [row.key, row]));
  }

  /** Throws `WriteConflict` when a unique key is taken, or another writer has updated a revised resource. */
  commit(changes: Changes): Promise<void> {
    // An AuditEvent's id is random, so only this commit can have stored it.
    const event = changes.created?.find(({ type }) => type === 'AuditEvent');
    const wasCommitted = event && (async () => (await this.read('AuditEvent', event.id)) !== undefined);
    const statements = changeStatements(this.dialect, changes);
    return this.#database
      .batch(this.#gate ? [PASS_GATE, ...statements] : statements, wasCommitted)
      .catch(this.#explain);
  }

  /** Throws `StoreClosed` unless the store is whole and in this release's format. */
  requireOpen(): Promise<void> {
    return requireOpen(this.#database);
  }

  /** A closed store shows itself as a missing table. */
  readonly #explain = async (error: unknown): Promise<never> => {
    if (this.#gate && error instanceof StatementRejected) await this.requireOpen();
    throw error;
  };
}
