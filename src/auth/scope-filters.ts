import type { SearchSettings } from '../storage/search/parameter.ts';
import type { Filter } from '../storage/store/query/filter.ts';
import type { StoredType } from '../storage/store/records.ts';
import { storedTypes } from '../storage/store/stored-types.ts';
import type { Grant, Permission, Scope } from './grant.ts';
import { granularFilter, withoutUnnamedLabels } from './granular-scopes.ts';
import { isSteward } from './steward.ts';

/** What one scope allows for one resource type. A token may do what any one of its scopes allows by itself. */
export interface ScopeFilter {
  scope: Scope;
  filter: Filter;
  /** Matches the documents that have no restricted label, apart from labels that the scope names. */
  unrestricted: Filter;
}

/** A `patient/` scope may read shared resources such as Practitioners, but may write only its own patient's data. */
function isOpenToPatients(type: StoredType, permission: Permission): boolean {
  if (permission === 'r' || permission === 's') return true;
  return storedTypes[type].patientMayWrite.includes(permission);
}

function findScopeFilters(
  grant: Grant,
  type: StoredType,
  permission: Permission,
  settings: SearchSettings,
): ScopeFilter[] {
  if (storedTypes[type].isForStewardsOnly && !isSteward(grant)) return [];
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
