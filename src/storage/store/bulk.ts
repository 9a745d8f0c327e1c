// Statements that write any number of rows. The rows are bound as one JSON array, which keeps a commit within D1's
// limits of 100 bound values for a statement and 50 statements for a request.
import { type Compilable, type Kysely, type RawBuilder, sql } from 'kysely';
import { abbreviate, isAbbreviated } from './abbreviations.ts';
import type { Statement } from './database.ts';
import { compiledOnce } from './query/compiled-once.ts';
import type { ItemTable, SqlDialect } from './query/dialect.ts';
import type { BackedUpTable, Columns, ColumnType, Tables } from './schema.ts';

export type Cell = string | number | null;

/** Gives no statement for no rows, and more than one only when the rows are too large for one bound value. */
export type BulkStatement<Row extends Cell[] = Cell[]> = (dialect: SqlDialect, rows: Row[]) => Statement[];

/** D1 takes 2 MB in a bound value, and a UTF-16 unit can take three bytes. */
const CHUNK_LENGTH = 600_000;

function* jsonChunks(rows: Cell[][]): Generator<string> {
  let chunk = '';
  for (const row of rows) {
    const text = JSON.stringify(row);
    if (chunk !== '' && chunk.length + text.length > CHUNK_LENGTH) {
      yield `[${chunk}]`;
      chunk = '';
    }
    chunk += chunk === '' ? text : `,${text}`;
  }
  if (chunk !== '') yield `[${chunk}]`;
}

/** The element at a position, from 0, in each row of a `rowTable`. */
export function cell<Value = string>(position: number): RawBuilder<Value> {
  return sql`item.value ->> ${sql.lit(position)}`;
}

export function integerCell(position: number): RawBuilder<number> {
  return sql`cast(${cell(position)} as bigint)`;
}

/** The statement that `build` gives must bind nothing but its `rows`, so that its text is the same for any rows. */
export function bulkStatement<Row extends Cell[]>(
  build: (db: Kysely<Tables>, rows: ItemTable, dialect: SqlDialect) => Compilable,
): BulkStatement<Row> {
  const text = compiledOnce(() => (db, dialect) => build(db, dialect.rowTable('[]'), dialect));
  return (dialect, rows) =>
    rows.length === 0 ? [] : Array.from(jsonChunks(rows), (chunk) => ({ sql: text(dialect), parameters: [chunk] }));
}

function cellOfType(dialect: SqlDialect, type: ColumnType, position: number): RawBuilder<unknown> {
  if (type === 'json') return dialect.json(cell(position));
  return type === 'bigint' ? integerCell(position) : cell(position);
}

/** Inserts rows whose cells are in the order of `columns`. */
export function bulkInsert<Table extends BackedUpTable>(table: Table, columns: Columns<Table>): BulkStatement {
  const types = Object.entries(columns) as [keyof Tables[Table] & string, ColumnType][];
  const names = types.map(([name]) => name);
  const abbreviated = names.map(isAbbreviated);
  const stored = (row: Cell[]): Cell[] =>
    row.map((value, at) => (abbreviated[at] && typeof value === 'string' ? abbreviate(value) : value));

  const insert = bulkStatement((db, rows, dialect) =>
    db
      .insertInto(table)
      .columns(names)
      .expression(
        db.selectFrom(rows).select(types.map(([name, type], position) => cellOfType(dialect, type, position).as(name))),
      ),
  );
  return (dialect, rows) => insert(dialect, rows.map(stored));
}
