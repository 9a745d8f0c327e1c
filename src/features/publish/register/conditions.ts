import { etagOf, namesEtag } from '../../../fhir/etags.ts';
import { errorIssue, outcomeError } from '../../../fhir/outcome.ts';
import { type Changes, combineChanges } from '../../../storage/store/changes.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { evaluateCondition, parseConditionPairs } from '../../resources/conditions.ts';
import type { Submission } from '../submission.ts';
import type { RegisterContext, Registration } from './context.ts';

/** Each takes two queries, and D1 allows a request only so many. */
const MAX_CONDITIONAL_CREATES = 20;

export const NOT_CREATED = 'The condition matched one that is already held, so what was sent was not stored.';

export interface ConditionalCreates {
  /** What each entry's ifNoneExist matched, by the entry's provisional id. */
  matches: Map<string, StoredResource>;
  /** To be committed with the entries that matched nothing, by the same id. */
  reservations: [id: string, Changes][];
}

export async function findConditionalCreates(
  { conditions = [] }: Submission,
  context: RegisterContext,
): Promise<ConditionalCreates> {
  const found: ConditionalCreates = { matches: new Map(), reservations: [] };
  const creates = conditions.filter(({ ifNoneExist }) => ifNoneExist !== undefined);
  if (creates.length > MAX_CONDITIONAL_CREATES)
    throw outcomeError(413, 'too-costly', `${MAX_CONDITIONAL_CREATES} entries at most may have an ifNoneExist.`);

  const keys = new Set<string | undefined>();
  for (const { id, type, path, ifNoneExist = '' } of creates) {
    const label = path.startsWith('http.') ? 'If-None-Exist' : 'ifNoneExist';
    const { existing, claimFor } = await evaluateCondition(
      { type, pairs: parseConditionPairs(ifNoneExist), label, path },
      context,
    );
    const changes = claimFor(id);
    const key = changes.addedKeys?.[0]?.key;
    if (existing) found.matches.set(id, existing);
    else if (keys.has(key)) throw outcomeError(400, 'duplicate', 'Two entries have the same ifNoneExist.', path);
    else found.reservations.push([id, changes]);
    keys.add(key);
  }
  return found;
}

export function reservationsFor({ reservations }: ConditionalCreates, created: StoredResource[]): Changes {
  return combineChanges(
    ...reservations.flatMap(([id, changes]) => (created.some((record) => record.id === id) ? changes : [])),
  );
}

/** Checks the ifMatch and ifNoneMatch of a PUT entry against what it names, which is undefined if that is not held. */
export function checkEntryVersion(
  entryId: string,
  stored: StoredResource | undefined,
  { submission, issues }: Registration,
): void {
  const { ifMatch, ifNoneMatch, path } = submission.conditions?.find(({ id }) => id === entryId) ?? {};
  const names = (header: string): boolean => stored !== undefined && namesEtag(header, etagOf(stored));
  if (ifMatch !== undefined && !names(ifMatch)) {
    const current = stored?.type === 'List' ? `, which is ${etagOf(stored)}` : '';
    issues.add(412, errorIssue('conflict', `ifMatch does not name the current version${current}.`, path));
  } else if (ifNoneMatch !== undefined && names(ifNoneMatch)) {
    issues.add(412, errorIssue('duplicate', 'The resource is already held, which ifNoneMatch rules out.', path));
  }
}
