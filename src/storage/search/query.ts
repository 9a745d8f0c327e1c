import { isResourceType } from '../../fhir/element-model.ts';
import { type Issue, OperationOutcomeError, outcomeError, warningIssue } from '../../fhir/outcome.ts';
import { all, type Filter } from '../store/query/filter.ts';
import type { Position, SortKey } from '../store/query/select.ts';
import { malformed, type Pair, parseCriteria } from './criteria.ts';
import { readCursor } from './cursor.ts';
import { parseElements } from './elements.ts';
import { SearchValueError } from './escapes.ts';
import type { SearchSettings } from './parameter.ts';
import { findParameter, type SearchType, searchTable } from './table.ts';

export const DEFAULT_PAGE_SIZE = 20;
export const MAX_PAGE_SIZE = 100;
export const MAX_QUERY_LENGTH = 8192;
export const MAX_QUERY_VALUES = 100;
const MAX_SORT_KEYS = 3;

export interface Include {
  parameter: string;
  target?: string;
}

export interface SearchRequest {
  type: SearchType;
  where: Filter;
  order: SortKey[];
  /** 0 asks for the total alone. */
  count: number;
  after?: Position;
  includes: Include[];
  elements?: string[];
  /** The parameters that took effect, for the self and next links. The cursor is not among them. */
  used: Pair[];
  warnings: Issue[];
}

export const NEWEST_FIRST: SortKey[] = [
  { by: { date: { column: 'created' } }, descending: true },
  { by: 'id', descending: true },
];

function sortKeys(type: SearchType, value: string): SortKey[] {
  const names = value.split(',');
  if (names.length > MAX_SORT_KEYS) throw new SearchValueError(`it takes ${MAX_SORT_KEYS} keys at most`);
  return names.map((name) => {
    const by = findParameter(type, name.replace(/^-/, ''))?.sortBy;
    if (!by) throw new SearchValueError(`a ${type} search cannot be sorted by "${name}"`);
    return { by, descending: name.startsWith('-') };
  });
}

/** Each reads one result parameter into the query, and gives the value that took effect, if any did. */
const resultParameters: Record<string, (value: string, query: SearchRequest) => string | undefined> = {
  _count(value, query) {
    if (!/^\d+$/.test(value)) throw new SearchValueError('expected a whole number');
    query.count = Math.min(Number(value), MAX_PAGE_SIZE);
    return String(query.count);
  },
  _sort(value, query) {
    query.order = [...sortKeys(query.type, value), ...NEWEST_FIRST];
    return value;
  },
  _include(value, query) {
    const [source, parameter = '', target] = value.split(':');
    if (source !== query.type || !searchTable[query.type].includes?.includes(parameter)) return undefined;
    if (target !== undefined && !isResourceType(target)) return undefined;
    query.includes.push({ parameter, target });
    return value;
  },
  _summary(value) {
    if (!/^(true|false|text|data|count)$/.test(value)) throw new SearchValueError('expected count or false');
    return value === 'count' || value === 'false' ? value : undefined;
  },
  _elements(value, query) {
    const elements = parseElements(query.type, value);
    if (elements) query.elements = [...(query.elements ?? []), ...elements];
    return elements && value;
  },
  _query() {
    // R4 3.1.1.7: a named query that is not recognised must be refused, whatever the handling.
    throw new SearchValueError('this gateway has no named queries');
  },
  _total: (value) => (/^(none|estimate|accurate)$/.test(value) ? value : undefined),
  _format: (value) => value,
  _pretty: (value) => (/^(true|false)$/.test(value) ? value : undefined),
};

/** R4 3.1.1.3 has an empty parameter ignored. That widens the search, so the client is told. */
function emptyParameterWarnings(pairs: readonly Pair[]): Issue[] {
  return pairs
    .filter(([name, value]) => value === '' && !Object.hasOwn(resultParameters, name) && name !== '_cursor')
    .map(([name]) => warningIssue('value', `The search parameter ${name} has no value, and was ignored.`));
}

export function checkQuerySize(pairs: readonly Pair[]): void {
  const asked = pairs.filter(([name]) => name !== '_cursor');
  const length = asked.reduce((sum, [name, value]) => sum + name.length + value.length, 0);
  const values = asked.reduce((sum, [, value]) => sum + value.split(',').length, 0);
  if (length > MAX_QUERY_LENGTH || values > MAX_QUERY_VALUES) {
    throw outcomeError(
      413,
      'too-costly',
      `A search may have ${MAX_QUERY_LENGTH} characters and ${MAX_QUERY_VALUES} values at most.`,
    );
  }
}

/** Parses a request's parameters. With `strict`, an unsupported parameter is an error, and otherwise a warning. */
export function parseSearchRequest(
  type: SearchType,
  given: readonly Pair[],
  strict: boolean,
  settings: SearchSettings,
): SearchRequest {
  checkQuerySize(given);
  const pairs = given.filter(([, value]) => value !== '');
  const { filters, used, unknown, issues } = parseCriteria(type, pairs, settings);
  const where = all(...filters);
  const query: SearchRequest = {
    type,
    where,
    order: NEWEST_FIRST,
    count: DEFAULT_PAGE_SIZE,
    includes: [],
    used,
    warnings: emptyParameterWarnings(given),
  };

  const attempt = (name: string, read: () => void): void => {
    try {
      read();
    } catch (error) {
      if (!(error instanceof SearchValueError)) throw error;
      issues.push(malformed(name, error.message));
    }
  };
  for (const [name, value] of unknown.filter(([name]) => name !== '_cursor')) {
    attempt(name, () => {
      const isResultParameter = Object.hasOwn(resultParameters, name);
      const applied = isResultParameter ? resultParameters[name]?.(value, query) : undefined;
      if (applied !== undefined) return void used.push([name, applied]);
      const text = `The search parameter ${isResultParameter ? `${name}=${value}` : name} is not supported for ${type}`;
      if (strict) issues.push({ ...warningIssue('not-supported', `${text}.`), severity: 'error' });
      else query.warnings.push(warningIssue('not-supported', `${text}, and was ignored.`));
    });
  }
  const cursor = unknown.findLast(([name]) => name === '_cursor');
  attempt('_cursor', () => {
    query.after = cursor && readCursor(cursor[1], query.order);
  });
  if (used.some(([name, value]) => name === '_summary' && value === 'count')) query.count = 0;

  if (issues.length > 0) throw new OperationOutcomeError(400, issues);
  return query;
}
