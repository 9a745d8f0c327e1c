import type { SearchSettings } from '../storage/search/parameter.ts';
import type { Filter } from '../storage/store/query/filter.ts';
import type { StoredType } from '../storage/store/records.ts';
import type { Grant, Permission, Scope } from './grant.ts';
import { granularFilter, withoutUnnamedLabels } from './granular-scopes.ts';

/** What one scope allows for one resource type. A token may do what any one of its scopes allows by itself. */
export interface ScopeFilter {
  scope: Scope;
  filter: Filter;
  /** Matches the documents that have no restricted label, apart from labels that the scope names. */
  unrestricted: Filter;
}

/** SMART reserves names that begin with two underscores for scopes that it does not define. */
export const STEWARD_SCOPE = '__steward';

/** A steward puts identity mistakes right, for any patient. A token that is bound to one patient is never a steward's. */
export function isSteward({ scopes, otherScopes }: Grant): boolean {
  return otherScopes.includes(STEWARD_SCOPE) && !scopes.some(({ level }) => level === 'patient');
}

/** A `patient/` scope may read shared resources such as Practitioners, but may write only its own patient's data. */
function isOpenToPatients(type: StoredType, permission: Permission): boolean {
  if (permission === 'r' || permission === 's') return true;
  return ['DocumentReference', 'Consent', 'Subscription'].includes(type) || (type === 'Patient' && permission === 'u');
}

function findScopeFilters(
  grant: Grant,
  type: StoredType,
  permission: Permission,
  settings: SearchSettings,
): ScopeFilter[] {
  // The only Tasks are the reviews, which can name any patient.
  if (type === 'Task' && !isSteward(grant)) return [];
  return grant.scopes.flatMap((scope) => {
    if ((scope.type !== type && scope.type !== '*') || !scope.permissions.includes(permission)) return [];
    if (scope.level === 'patient' && !(grant.patient && isOpenToPatients(type, permission))) return [];
    const filter = granularFilter(scope, type, settings);
    return filter ? { scope, filter, unrestricted: withoutUnnamedLabels(scope) } : [];
  });
}

const cache = new WeakMap<Grant, Map<string, ScopeFilter[]>>();

export function scopeFiltersOf(
  grant: Grant,
  type: StoredType,
  permission: Permission,
  settings: SearchSettings,
): ScopeFilter[] {
  const forGrant = cache.get(grant) ?? new Map<string, ScopeFilter[]>();
  const key = `${type}.${permission}`;
  const scopeFilters = forGrant.get(key) ?? findScopeFilters(grant, type, permission, settings);
  cache.set(grant, forGrant.set(key, scopeFilters));
  return scopeFilters;
}
