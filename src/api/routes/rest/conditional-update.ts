import { forbidden } from '../../../auth/access.ts';
import { parseConditionPairs } from '../../../features/resources/conditions.ts';
import { newId } from '../../../fhir/ids.ts';
import { type OperationOutcomeError, outcomeError } from '../../../fhir/outcome.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { EVERYTHING } from '../../../storage/store/query/filter.ts';
import type { StoredResource, StoredType } from '../../../storage/store/records.ts';
import type { FhirResponse } from '../../http/response.ts';
import type { RequestContext } from '../../http/route.ts';
import { withCondition } from './conditional.ts';
import { checkPreconditions } from './preconditions.ts';
import { commitWrite, type ValidResource, type Write } from './write.ts';

export const CONDITION_LABEL = "A conditional update's query";

export function conditionPairs({ query }: RequestContext): Pair[] {
  return parseConditionPairs(String(query));
}

export function anotherId({ type, id }: StoredResource): OperationOutcomeError {
  const text = `The query matches ${type}/${id}, but the resource has another id. Leave the id out.`;
  return outcomeError(400, 'invalid', text, `${type}.id`);
}

/** The id for a resource that a conditional update creates: the one in the body if there is one, which must be free. */
export async function idToCreate(
  type: StoredType,
  id: string | undefined,
  { repository, access }: RequestContext,
): Promise<Pick<Write, 'id' | 'hasGeneratedId'>> {
  if (id === undefined) return { id: newId(), hasGeneratedId: true };
  // The answer would show a limited token whether the id is free.
  if (access.filterFor(type, 'u') !== EVERYTHING)
    throw forbidden(`The token's scopes do not cover a new ${type}'s id.`);
  if (!(await repository.read(type, id))) return { id };
  throw outcomeError(409, 'duplicate', `${type}/${id} exists, but does not match the query.`, `${type}.id`);
}

/** FHIR's conditional update: it updates the one resource that the query matches, or creates one if none does. */
export function conditionalUpdate(context: RequestContext, given: ValidResource): Promise<FhirResponse> {
  const { access, repository } = context;
  const { resourceType: type, id } = given.resource;
  const condition = { type, pairs: conditionPairs(context), label: CONDITION_LABEL };
  return withCondition(condition, context, async ({ existing, claimFor }) => {
    checkPreconditions(context, existing);
    if (!existing) {
      const target = await idToCreate(type, id, context);
      context.audit.facts.kind = 'create';
      return commitWrite(context, { ...given, ...target, permission: 'u' }, claimFor(target.id));
    }
    context.audit.target = existing;
    context.audit.facts.kind = 'update';
    if (id !== undefined && id !== existing.id) throw anotherId(existing);
    if (!(await repository.read(type, existing.id, access.filterFor(type, 'u'))))
      throw forbidden(`The token's scopes do not cover this ${type}.`);
    return commitWrite(context, { ...given, id: existing.id, permission: 'u', before: existing });
  });
}
