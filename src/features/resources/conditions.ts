import type { Access } from '../../auth/access.ts';
import { withoutHiddenItems } from '../../auth/folder-entries.ts';
import { checkPatientSearch } from '../../auth/patient-search.ts';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { errorIssue, OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { type Pair, parseCriteria } from '../../storage/search/criteria.ts';
import { checkQuerySize } from '../../storage/search/query.ts';
import { type SearchType, searchTable, storedType } from '../../storage/search/table.ts';
import { digest } from '../../storage/store/blobs/digest.ts';
import type { Changes } from '../../storage/store/changes.ts';
import { rowExists } from '../../storage/store/preconditions.ts';
import { all, any, type Filter, isNarrow } from '../../storage/store/query/filter.ts';
import type { StoredResource, StoredType, UniqueKey } from '../../storage/store/records.ts';
import { storedTypes } from '../../storage/store/stored-types.ts';
import { withinView } from '../patients/view.ts';
import type { CallerContext } from '../services.ts';

/** The search that a conditional create, update or reference depends on. */
export interface Condition {
  type: SearchType;
  pairs: Pair[];
  /** How to name it in a message. */
  label: string;
  /** Its FHIRPath in the request. */
  path?: string;
  /** The token's filter for what the search may find, if that is not the usual one. */
  within?: Filter;
}

export interface ConditionResult {
  existing?: StoredResource;
  /** The changes to commit with a new resource, so that only one of several rival creates succeeds. */
  claimFor(id: string): Changes;
}

/** The parameters in a condition's text, which may begin with a type or a URL and `?`, less those about the response. */
export function parseConditionPairs(query: string): Pair[] {
  return [...new URLSearchParams(query.replace(/^[^?=]*\?/, ''))].filter(
    ([name]) => name !== '_format' && name !== '_pretty',
  );
}

/** A condition decides what is written, so unlike a search it ignores nothing. */
export function conditionFilters({ type, pairs, label, path }: Condition, access: Access): Filter[] {
  checkQuerySize(pairs);
  const { filters, unknown, issues } = parseCriteria(type, pairs, access.searchSettings);
  if (pairs.length === 0 || unknown.length > 0)
    issues.push(errorIssue('not-supported', `${label} must hold only search parameters of ${type}, and at least one.`));
  else if (issues.length === 0 && searchTable[type].mustBeNarrow && !isNarrow(all(...filters)))
    issues.push(errorIssue('required', `${label} must name a patient, an _id or an identifier.`));
  if (issues.length > 0)
    throw new OperationOutcomeError(400, path ? issues.map((issue) => ({ ...issue, expression: [path] })) : issues);
  if (type === 'Patient') checkPatientSearch(pairs, access);
  return filters;
}

/** What the token may search for, and the documents and Lists that it published itself. */
function matchable(searchType: SearchType, access: Access): Filter {
  const type = storedType(searchType);
  const { producer } = access;
  if (producer !== null && (type === 'DocumentReference' || type === 'List'))
    return any(access.filterFor(type, 's'), all({ kind: 'producer', producer }, access.filterFor(type, 'c')));
  access.require(type, 's');
  return access.filterFor(type, 's');
}

/** Whether each clinic may keep an entry of its own for the same thing, such as a locum who works at both. */
function isKeptByEachOwner(type: StoredType): boolean {
  const { isDirectory, isPatientData } = storedTypes[type];
  return isDirectory && !isPatientData;
}

/**
 * The one resource that a condition matches, if any. Of several directory entries, it is the caller's own. Refuses with
 * 412 when that does not settle it.
 */
export async function findMatch(condition: Condition, context: CallerContext): Promise<StoredResource | undefined> {
  const { access, repository } = context;
  const { type, label, path, within = matchable(type, access) } = condition;
  const criteria = all(...conditionFilters(condition, access));
  const visible = condition.within ? criteria : await withinView(type, criteria, context);
  const where = all(type === 'List' ? await withoutHiddenItems(visible, context) : visible, within);
  const firstTwo = (filter: Filter): Promise<StoredResource[]> =>
    repository.find(storedType(type), filter, { limit: 2 });
  const [match, second] = await firstTwo(where);
  if (!second) return match;
  const own = isKeptByEachOwner(second.type) ? await firstTwo(all(where, access.ownedFilter())) : [];
  if (own.length === 1) return own[0];
  throw outcomeError(412, 'multiple-matches', `${label} matches more than one ${type}.`, path);
}

/** Takes a key from the resource that had it, which no longer matches. It conflicts if a rival has done so first. */
function release({ key, id }: UniqueKey): Changes {
  const isStillHeld = rowExists('update', (eb) =>
    eb.selectFrom('unique_keys').select('key').where('key', '=', key).where('id', '=', id),
  );
  return { preconditions: [isStillHeld], removedKeys: [key] };
}

/** Evaluates the condition of a write that creates a resource when there is no match. */
export async function evaluateCondition(condition: Condition, searcher: CallerContext): Promise<ConditionResult> {
  // Made from the filters, so that two spellings of the same criteria share a key.
  const criteria = conditionFilters(condition, searcher.access).map((filter) => JSON.stringify(filter));
  const key = uniqueKeys.conditionalCreate(condition.type, await digest('SHA-256', String(criteria.sort())));
  // The key is read first. A create that commits between the two reads is then found by the search, or conflicts on the key.
  const taken = (await searcher.repository.findKeys([key])).get(key);
  const existing = await findMatch(condition, searcher);
  return { existing, claimFor: (id) => ({ ...(taken && release(taken)), addedKeys: [{ key, id, detail: null }] }) };
}
