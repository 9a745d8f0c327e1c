import { forbidden } from '../../auth/access.ts';
import { newId } from '../../fhir/ids.ts';
import { OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { EVERYTHING } from '../../storage/store/query/filter.ts';
import type { StoredResource, StoredType } from '../../storage/store/records.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import type { CallerContext } from '../services.ts';
import { type Condition, type ConditionResult, evaluateCondition } from './conditions.ts';
import type { Write } from './write.ts';

/** Runs a write with the result of its search, and again whenever a rival write has changed that result. */
export function withCondition<Result>(
  condition: Condition,
  context: CallerContext,
  write: (result: ConditionResult) => Promise<Result>,
): Promise<Result> {
  return retryOnConflict(async () => {
    const result = await evaluateCondition(condition, context);
    try {
      return await write(result);
    } catch (error) {
      if (result.existing || !(error instanceof OperationOutcomeError)) throw error;
      // Another create may have committed the same identifiers since the search. It is then the match.
      const later = await evaluateCondition(condition, context);
      if (!later.existing) throw error;
      return write(later);
    }
  });
}

export function anotherId({ type, id }: StoredResource): OperationOutcomeError {
  const text = `The query matches ${type}/${id}, but the resource has another id. Leave the id out.`;
  return outcomeError(400, 'invalid', text, `${type}.id`);
}

/** The id for a resource that a conditional update creates: the one in the body if there is one, which must be free. */
export async function idToCreate(
  type: StoredType,
  id: string | undefined,
  { repository, access }: CallerContext,
): Promise<Pick<Write, 'id' | 'hasGeneratedId'>> {
  if (id === undefined) return { id: newId(), hasGeneratedId: true };
  // The answer would show a limited token whether the id is free.
  if (access.filterFor(type, 'u') !== EVERYTHING)
    throw forbidden(`The token's scopes do not cover a new ${type}'s id.`);
  if (!(await repository.read(type, id))) return { id };
  throw outcomeError(409, 'duplicate', `${type}/${id} exists, but does not match the query.`, `${type}.id`);
}

/** Refuses to update the match of a query with a resource that has another id, or for a token that may not update it. */
export async function checkMayUpdateMatch(
  match: StoredResource,
  givenId: string | undefined,
  { repository, access }: CallerContext,
): Promise<void> {
  const { type, id } = match;
  if (givenId !== undefined && givenId !== id) throw anotherId(match);
  if (!(await repository.read(type, id, access.filterFor(type, 'u'))))
    throw forbidden(`The token's scopes do not cover this ${type}.`);
}
