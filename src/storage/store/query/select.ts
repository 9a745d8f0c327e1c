import { sql } from 'kysely';
import { withColumns } from '../moved.ts';
import type { StoredResource, StoredType } from '../records.ts';
import type { Sql, SqlDialect } from './dialect.ts';
import { type DateField, type Filter, isNarrow } from './filter.ts';
import { column, dateBound, filterSql, joinSql, parameterValues, type RowScope } from './filter-sql.ts';

export interface SortKey {
  by: { date: DateField } | { text: string } | 'id';
  descending: boolean;
}

/** A row's value for each sort key. A page starts after a position, so rows added between pages do not shift it. */
export type Position = (string | number)[];

export interface Selection {
  order?: SortKey[];
  after?: Position;
  limit?: number;
  /** Leaves `body` empty, for a query that may match many resources and needs only their search values. */
  withoutBody?: boolean;
}

export interface Found extends StoredResource {
  position: Position;
}

export type ResourceRow = Omit<StoredResource, 'searchValues' | 'content'> & {
  movedTo: string | null;
  terms: string;
  content: string | null;
  [sortValue: `sort${number}`]: string | number;
};

export const RESOURCE_COLUMNS =
  'id, type, version, patient_id as "patientId", home_id as "homeId", moved_to as "movedTo", producer, owner, created, updated, terms, content';

export function fromRow(row: ResourceRow, sortKeys = 0): Found {
  const { id, type, version, patientId, homeId, producer, owner, created, updated } = row;
  const body = row.movedTo ? withColumns(row.body, row) : row.body;
  const position = Array.from({ length: sortKeys }, (_, place) => row[`sort${place}`] ?? '');
  const content = row.content === null ? null : JSON.parse(row.content);
  return {
    id,
    type,
    version,
    patientId,
    homeId,
    producer,
    owner,
    created,
    updated,
    body,
    searchValues: JSON.parse(row.terms),
    content,
    position,
  };
}

/** Rows without a value come last, whichever the direction. */
function sortValue({ by, descending }: SortKey, scope: RowScope): Sql {
  if (by === 'id') return column(scope, 'id');
  if ('text' in by) {
    const value = scope.dialect.bytewise(sql.raw('item.value'));
    const first = sql`(select ${sql.raw(descending ? 'max' : 'min')}(${value}) from ${parameterValues(scope, by.text)})`;
    return scope.dialect.bytewise(sql`coalesce(${first}, ${sql.lit(descending ? '' : '\u{10FFFF}')})`);
  }
  const low = dateBound(scope, by.date, 'low');
  if ('column' in by.date) return low;
  return sql`coalesce(${low}, ${sql.lit(descending ? Number.MIN_SAFE_INTEGER : Number.MAX_SAFE_INTEGER)})`;
}

function afterSql(order: SortKey[], values: Sql[], position: Position): Sql {
  const alternatives = order.map(({ descending }, place) => {
    const ties = values.slice(0, place).map((value, earlier) => sql`${value} = ${position[earlier]}`);
    return joinSql([...ties, sql`${values[place]} ${sql.raw(descending ? '<' : '>')} ${position[place]}`], 'and');
  });
  return joinSql(alternatives, 'or');
}

function fromSql(where: Filter, scope: RowScope): Sql {
  // SQLite uses the partial index by type only when the query repeats its clause, so a narrow query leaves it out.
  const listed = scope.type !== 'DocumentReference' && scope.type !== 'List' && !isNarrow(where);
  const byType = listed ? " and r0.type <> 'DocumentReference' and r0.type <> 'List'" : '';
  return sql`${sql.raw(`from resources as r0 where r0.type = '${scope.type}'${byType}`)} and ${filterSql(where, scope)}`;
}

/** A further column, which reads no row. Its only effect is that the query fails if the table does not exist. */
function naming(table: string | undefined): string {
  return table ? `, (select id from ${table} where id = null) as gate` : '';
}

export function selectSql(
  dialect: SqlDialect,
  type: StoredType,
  where: Filter,
  selection: Selection,
  gate?: string,
): Sql {
  const { order = [], after, limit, withoutBody } = selection;
  const scope = { dialect, type, depth: 0 };
  const values = order.map((key) => sortValue(key, scope));
  const columns = [
    sql.raw(RESOURCE_COLUMNS + naming(gate)),
    sql.raw(withoutBody ? "'' as body" : 'body'),
    ...values.map((value, place) => sql`${value} as ${sql.raw(`sort${place}`)}`),
  ];
  const ordering = order.map(({ descending }, place) => `sort${place} ${descending ? 'desc' : 'asc'}`);

  let query = sql`select ${sql.join(columns)} ${fromSql(where, scope)}`;
  if (after) query = sql`${query} and ${afterSql(order, values, after)}`;
  if (order.length > 0) query = sql`${query} order by ${sql.raw(ordering.join(', '))}`;
  return limit === undefined ? query : sql`${query} limit ${sql.lit(limit)}`;
}

export function countSql(dialect: SqlDialect, type: StoredType, where: Filter, gate?: string): Sql {
  return sql`select count(*) as total${sql.raw(naming(gate))} ${fromSql(where, { dialect, type, depth: 0 })}`;
}
