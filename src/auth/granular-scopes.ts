import { CONFIDENTIALITY, RESTRICTED_CODES } from '../fhir/systems.ts';
import { parseCriteria } from '../storage/search/criteria.ts';
import { splitUnescaped } from '../storage/search/escapes.ts';
import { parseToken } from '../storage/search/kinds/token.ts';
import type { SearchSettings } from '../storage/search/parameter.ts';
import { labelled } from '../storage/search/restricted.ts';
import { all, EVERYTHING, type Filter, not } from '../storage/store/query/filter.ts';
import { isSelfContained } from '../storage/store/query/filter-in-memory.ts';
import type { StoredType } from '../storage/store/records.ts';
import type { Scope } from './grant.ts';

/**
 * Turns the query of a granular scope into a filter. Returns undefined if it cannot be enforced in full on both reads
 * and writes, and the scope then grants nothing.
 */
export function granularFilter(scope: Scope, type: StoredType, settings: SearchSettings): Filter | undefined {
  const { filters, unknown, issues } = parseCriteria(type, scope.filter, settings);
  const filter = all(...filters);
  return unknown.length === 0 && issues.length === 0 && isSelfContained(filter) ? filter : undefined;
}

/** Leaves out the restricted documents whose label the scope does not name. Its filter must be well formed. */
export function withoutUnnamedLabels(scope: Scope): Filter {
  const named = scope.filter
    .filter(([name]) => name === 'security-label')
    .flatMap(([, value]) => splitUnescaped(value, ',').map(parseToken))
    .filter(({ system }) => system === undefined || system === CONFIDENTIALITY)
    .map(({ code }) => code);
  const hidden = RESTRICTED_CODES.filter((code) => !named.includes(code));
  return hidden.length === 0 ? EVERYTHING : not(labelled(hidden));
}
