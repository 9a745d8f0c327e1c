import { errorIssue, type Issue } from '../../fhir/outcome.ts';
import type { Filter } from '../store/query/filter.ts';
import { SearchValueError, splitUnescaped } from './escapes.ts';
import type { SearchParameter, SearchSettings } from './parameter.ts';
import { findParameter, type SearchType } from './table.ts';

export type Pair = readonly [name: string, value: string];

export interface Criteria {
  /** One for each pair that was understood. All must hold. */
  filters: Filter[];
  used: Pair[];
  unknown: Pair[];
  issues: Issue[];
}

/** The links of a chain that can lead to one type only, so that naming it changes nothing. */
const SOLE_TYPE = /(?<=patient|subject):Patient\.|(?<=practitioner):Practitioner\.|(?<=composition):Composition\./g;

/** Splits `name:modifier`, and takes the type out of a chain such as `author:Practitioner.family`. */
function splitName(key: string): [name: string, modifier: string | undefined, targetType: string | undefined] {
  const [, first = '', targetType, chain = '', modifier] =
    /^([^:]*)(?::([A-Z][A-Za-z]+)(\.[^:]*))?(?::(.*))?$/s.exec(key.replace(SOLE_TYPE, '.')) ?? [];
  return [first + chain, modifier, targetType];
}

function filterOf(parameter: SearchParameter, targetType: string | undefined): SearchParameter['filter'] {
  const filter = targetType === undefined ? parameter.filter : parameter.filterByTarget?.(targetType);
  if (!filter) throw new SearchValueError(`it cannot lead to the type ${targetType}`);
  return filter;
}

export function malformed(name: string, reason: string): Issue {
  return errorIssue('value', `The search parameter ${name} is malformed: ${reason}.`, `http.${name}`);
}

/** Reads search criteria, whether from a query, a scope's filter or a conditional request. */
export function parseCriteria(type: SearchType, pairs: readonly Pair[], settings: SearchSettings): Criteria {
  const criteria: Criteria = { filters: [], used: [], unknown: [], issues: [] };
  for (const pair of pairs) {
    const [name, modifier, targetType] = splitName(pair[0]);
    const parameter = findParameter(type, name);
    const [link = ''] = name.split('.');
    if (!parameter && targetType && findParameter(type, link)) {
      criteria.issues.push(malformed(link, `the chain ${pair[0]} is not supported`));
      continue;
    }
    if (!parameter) {
      criteria.unknown.push(pair);
      continue;
    }
    try {
      const values = splitUnescaped(pair[1], ',');
      if (values.includes('')) throw new SearchValueError('one of its values is empty');
      criteria.filters.push(filterOf(parameter, targetType)(values, modifier, settings));
      criteria.used.push(pair);
    } catch (error) {
      if (!(error instanceof SearchValueError)) throw error;
      criteria.issues.push(malformed(name, error.message));
    }
  }
  return criteria;
}
