import { sql } from 'kysely';
import { ERASED_DOCUMENT, type StoredType } from '../records.ts';
import { consentedSql, inDoubtSql } from './consent-sql.ts';
import type { Sql, SqlDialect } from './dialect.ts';
import { type DateField, type Filter, lookupKey, not, type ValueTest } from './filter.ts';

/** The row that a filter tests. Its alias is `r0`, or `r1` and so on inside subqueries. */
export interface RowScope {
  dialect: SqlDialect;
  type: StoredType;
  depth: number;
}

const FEW_TESTS = 2;
const LAST_CHARACTER = '\u{10FFFF}';

// The names of columns, search parameters and types come from the gateway's own code, so they are safe as raw SQL.
// Everything from a request is a bound value.
export function column({ depth }: RowScope, name: string): Sql {
  return sql.raw(`r${depth}.${name}`);
}

export function parameterValues(scope: RowScope, parameter: string): Sql {
  return scope.dialect.strings(column(scope, `terms -> '${parameter}'`));
}

export function dateBound(scope: RowScope, field: DateField, end: 'low' | 'high'): Sql {
  if ('column' in field) return column(scope, end === 'low' ? field.column : `${field.column} + 1`);
  return sql.raw(`cast(r${scope.depth}.terms -> '${field.parameter}' ->> ${end === 'low' ? 0 : 1} as bigint)`);
}

/** Joins as a balanced tree, because D1 limits the depth of an expression to 100. */
export function joinSql(parts: Sql[], operator: 'and' | 'or'): Sql {
  if (parts.length <= 1) return parts[0] ?? sql.raw(operator === 'and' ? 'true' : 'false');
  const half = parts.length >> 1;
  const left = joinSql(parts.slice(0, half), operator);
  const right = joinSql(parts.slice(half), operator);
  return operator === 'and' ? sql`(${left} and ${right})` : sql`(${left} or ${right})`;
}

function testSql(how: ValueTest['how'], text: Sql | string, dialect: SqlDialect): Sql {
  if (how === 'equals') return sql`item.value = ${text}`;
  if (how === 'suffix') return sql`substr(item.value, length(item.value) - length(${text}) + 1) = ${text}`;
  return sql`${sql.raw(dialect.position)}(item.value, ${text}) ${sql.raw(how === 'prefix' ? '= 1' : '> 0')}`;
}

/**
 * Tests a search parameter's values. More than a few alternatives are bound as one JSON array, to keep the expression
 * shallow: D1 counts its depth again for each subquery around it.
 */
function parameterSql(scope: RowScope, parameter: string, tests: ValueTest[]): Sql {
  const { dialect } = scope;
  const values = parameterValues(scope, parameter);
  if (tests.length <= FEW_TESTS) {
    const passes = tests.map(({ how, text }) => testSql(how, text, dialect));
    return sql`exists (select 1 from ${values} where ${joinSql(passes, 'or')})`;
  }
  const byKind = Array.from(new Set(tests.map(({ how }) => how)), (how) => {
    const texts = tests.filter((test) => test.how === how).map(({ text }) => text);
    const wanted = dialect.strings(dialect.json(sql`${JSON.stringify(texts)}`), 'wanted');
    return sql`exists (select 1 from ${values}, ${wanted} where ${testSql(how, sql.raw('wanted.value'), dialect)})`;
  });
  return joinSql(byKind, 'or');
}

// A range rather than LIKE, whose patterns D1 limits to 50 bytes.
function lookupSql(type: StoredType, parameter: string, { how, text }: ValueTest): Sql {
  const key = lookupKey(type, parameter, text);
  return how === 'equals' ? sql`key = ${key}` : sql`(key >= ${key} and key <= ${key + LAST_CHARACTER})`;
}

function rowsOf(scope: RowScope, type: StoredType, where: Filter): { inner: RowScope; from: Sql } {
  const inner = { ...scope, type, depth: scope.depth + 1 };
  const table = sql.raw(`resources as r${inner.depth} where r${inner.depth}.type = '${type}'`);
  return { inner, from: sql`${table} and ${filterSql(where, inner)}` };
}

export function filterSql(filter: Filter, scope: RowScope): Sql {
  const { dialect } = scope;
  switch (filter.kind) {
    case 'all':
    case 'any':
      return joinSql(
        filter.of.map((part) => filterSql(part, scope)),
        filter.kind === 'all' ? 'and' : 'or',
      );
    case 'not':
      return sql`not coalesce(${filterSql(filter.of, scope)}, false)`;
    case 'id':
      return sql`${column(scope, 'id')} in (${sql.join(filter.ids)})`;
    case 'producer':
      return sql`${column(scope, 'producer')} = ${filter.producer}`;
    case 'owner':
      return sql`${column(scope, 'owner')} in (${sql.join(filter.owners)})`;
    case 'present':
      return sql`(${column(scope, `terms -> '${filter.parameter}'`)}) is not null`;
    case 'date':
      return sql`${dateBound(scope, filter.field, filter.end)} ${sql.raw(filter.operator)} ${filter.time}`;
    case 'value': {
      const { parameter, tests } = filter;
      const matches = parameterSql(scope, parameter, tests);
      if (!filter.lookup) return matches;
      const keys = joinSql(
        tests.map((test) => lookupSql(scope.type, parameter, test)),
        'or',
      );
      return sql`(${dialect.among(column(scope, 'id'), sql`select id from lookups where ${keys}`)} and ${matches})`;
    }
    case 'patient':
      return sql`${column(scope, 'patient_id')} = ${filter.id}`;
    case 'patient-reference': {
      const ids = filter.references.map(({ keys, id }) => {
        const keyOwners = keys.map((key) => sql`(select id from unique_keys where key = ${key})`);
        return sql`coalesce(${sql.join(keyOwners)}, ${id ?? ''})`;
      });
      return sql`${column(scope, 'patient_id')} in (${sql.join(ids)})`;
    }
    case 'patient-where': {
      const { where, keys = [], keyStates = [] } = filter;
      const { inner, from } = rowsOf(scope, 'Patient', where);
      const byKey =
        keys.length > 0
          ? sql` union all select id from unique_keys where key in (${sql.join(keys)}) and detail in (${sql.join(keyStates.map(sql.lit))})`
          : sql``;
      return dialect.among(column(scope, 'patient_id'), sql`select ${column(inner, 'id')} from ${from}${byKey}`);
    }
    case 'patient-has': {
      const { inner, from } = rowsOf(scope, filter.type, filter.where);
      return sql`exists (select 1 from ${from} and ${column(inner, 'patient_id')} = ${column(scope, 'patient_id')})`;
    }
    case 'stated':
      return sql`exists (select 1 from resources as record cross join statements
        where record.patient_id = ${column(scope, 'patient_id')} and record.type = (select 'Patient') and statements.home_id = record.id
        and statements.owner in (${sql.join(filter.owners)}) and kind <> 'decision' and state <> 'withdrawn')`;
    case 'in-doubt':
      return inDoubtSql(`r${scope.depth}`);
    case 'consented':
      return consentedSql(`r${scope.depth}`, filter.recipient, filter.byDefault);
    case 'refers': {
      const { parameter, type, where } = filter;
      const inner = { ...scope, type, depth: scope.depth + 1 };
      const isOfType = sql.raw(`substr(item.value, 1, ${type.length + 1}) = '${type}/'`);
      const id = sql.raw(`substr(item.value, ${type.length + 2})`);
      const ties = [
        isOfType,
        sql`${column(inner, 'id')} = ${id}`,
        column(inner, filter.evenErased ? `type in ('${type}', '${ERASED_DOCUMENT}')` : `type = '${type}'`),
      ];
      if (filter.samePatient) ties.push(sql`${column(inner, 'patient_id')} = ${column(scope, 'patient_id')}`);
      if (filter.sameProducerIf) {
        const isExempt = filterSql(not(filter.sameProducerIf), scope);
        ties.push(sql`(${isExempt} or ${column(inner, 'producer')} = ${column(scope, 'producer')})`);
      }
      // A join and not a second subquery, which would count twice towards D1's limit on depth.
      const from = sql`${parameterValues(scope, parameter)} cross join ${sql.raw(`resources as r${inner.depth}`)}`;
      return sql`exists (select 1 from ${from} where ${joinSql(ties, 'and')} and ${filterSql(where, inner)})`;
    }
  }
}
