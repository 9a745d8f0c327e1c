import {
  type AliasedRawBuilder,
  type Compilable,
  DummyDriver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type RawBuilder,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  sql,
} from 'kysely';
import { expandRows } from '../abbreviations.ts';
import type { Database, Dialect, Statement } from '../database.ts';
import type { Tables } from '../schema.ts';

export type Sql = RawBuilder<unknown>;

/**
 * A statement that the compiler checks against `Tables`, written once for both engines:
 *
 *     (db) => db.selectFrom('share_links').select('owner').where('id', '=', id)
 *
 * Give one that reads to `Repository.select`. Put one that writes in the `statements` of a commit.
 */
export type TypedQuery<Row = unknown> = (db: Kysely<Tables>, dialect: SqlDialect) => Compilable<Row>;

/** A table named `item` with a row for each element of a JSON array. The whole array is one bound value. */
export type ItemTable = AliasedRawBuilder<{ value: string }, 'item'>;

/** The SQL that differs between SQLite and PostgreSQL. Kysely only builds statements; a `Database` runs them. */
export interface SqlDialect {
  compile(query: TypedQuery): Statement;
  /** A `from` item, named `item` by default, whose column `value` holds each string of a JSON array. */
  strings(array: Sql, alias?: string): Sql;
  /** The given strings as a table. */
  stringTable(values: string[]): ItemTable;
  /** A JSON array of arrays as a table. `cell` reads the elements of each inner array. */
  rowTable(json: string): ItemTable;
  /** Text as a value for a JSON column or function. */
  json<Value>(text: RawBuilder<Value>): RawBuilder<Value>;
  /** `value in (subquery)`, with the subquery run first. PostgreSQL takes minutes to plan many of them as joins. */
  among(value: Sql, subquery: Sql): Sql;
  /** Text that sorts by code point, whatever the database's locale. */
  bytewise<Value>(text: RawBuilder<Value>): RawBuilder<Value>;
  /** The function that finds its second argument in its first. It counts from 1, and gives 0 for no match. */
  position: 'instr' | 'strpos';
  /** Ends a `select` that locks its rows. SQLite needs none, because it runs one commit at a time. */
  lock(strength: 'share' | 'update'): Sql;
}

/** Kysely's own `DummyDriver` would let `execute()` succeed without reading or writing anything. */
class NoDriver extends DummyDriver {
  override acquireConnection(): Promise<never> {
    return Promise.reject(new Error('Kysely only builds statements here. Run them through the Repository.'));
  }
}

const sqlite = new Kysely<Tables>({
  dialect: {
    createAdapter: () => new SqliteAdapter(),
    createDriver: () => new NoDriver(),
    createIntrospector: (db) => new SqliteIntrospector(db),
    createQueryCompiler: () => new SqliteQueryCompiler(),
  },
});

const postgres = new Kysely<Tables>({
  dialect: {
    createAdapter: () => new PostgresAdapter(),
    createDriver: () => new NoDriver(),
    createIntrospector: (db) => new PostgresIntrospector(db),
    createQueryCompiler: () => new PostgresQueryCompiler(),
  },
});

function itemTable(source: Sql): ItemTable {
  return source.$castTo<{ value: string }>().as('item');
}

export const sqlDialects: Record<Dialect, SqlDialect> = {
  sqlite: {
    compile: (query) => query(sqlite, sqlDialects.sqlite).compile(),
    strings: (array, alias = 'item') => sql`json_each(${array}) as ${sql.raw(alias)}`,
    stringTable: (values) => itemTable(sql`json_each(${JSON.stringify(values)})`),
    rowTable: (json) => itemTable(sql`json_each(${json})`),
    json: (text) => text,
    among: (value, subquery) => sql`${value} in (${subquery})`,
    bytewise: (text) => text,
    position: 'instr',
    lock: () => sql``,
  },
  postgres: {
    compile: (query) => query(postgres, sqlDialects.postgres).compile(),
    strings: (array, alias = 'item') => sql`jsonb_array_elements_text(${array}) as ${sql.raw(alias)}(value)`,
    stringTable: (values) => itemTable(sql`jsonb_array_elements_text(cast(${JSON.stringify(values)} as jsonb))`),
    rowTable: (json) => itemTable(sql`jsonb_array_elements(cast(${json} as jsonb))`),
    json: (text) => sql`cast(${text} as jsonb)`,
    among: (value, subquery) => sql`${value} = any(array(${subquery}))`,
    bytewise: (text) => sql`${text} collate "C"`,
    position: 'strpos',
    lock: (strength) => sql`for ${sql.raw(strength)}`,
  },
};

/** Lets SQL that is assembled at run time, such as a search, go where a typed query does. `Row` is not checked. */
export function rawQuery<Row>(query: Sql): TypedQuery<Row> {
  return (db) => ({ compile: () => query.$castTo<Row>().compile(db) });
}

/** Runs a query where there is no `Repository`: on a snapshot, or on a store that is being migrated or restored. */
export function select<Row>(source: Pick<Database, 'dialect' | 'query'>, query: TypedQuery<Row>): Promise<Row[]> {
  return source.query<Row>(sqlDialects[source.dialect].compile(query)).then(expandRows);
}
