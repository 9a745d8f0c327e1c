import { checkMayUpdateMatch, idToCreate, withCondition } from '../../../features/resources/conditional-write.ts';
import { parseConditionPairs } from '../../../features/resources/conditions.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import type { FhirResponse } from '../../http/response.ts';
import type { RequestContext } from '../../http/route.ts';
import { checkPreconditions } from './preconditions.ts';
import type { ValidResource } from './read-valid.ts';
import { commitWrite } from './write.ts';

export const CONDITION_LABEL = "A conditional update's query";

export function conditionPairs({ query }: RequestContext): Pair[] {
  return parseConditionPairs(String(query));
}

/** FHIR's conditional update: it updates the one resource that the query matches, or creates one if none does. */
export function conditionalUpdate(context: RequestContext, given: ValidResource): Promise<FhirResponse> {
  const { resourceType: type, id } = given.resource;
  const condition = { type, pairs: conditionPairs(context), label: CONDITION_LABEL };
  return withCondition(condition, context, async ({ existing, claimFor }) => {
    checkPreconditions(context, existing);
    if (!existing) {
      const target = await idToCreate(type, id, context);
      context.audit.facts.kind = 'create';
      return commitWrite(context, { ...given, ...target, permission: 'u', claim: claimFor(target.id) });
    }
    context.audit.target = existing;
    context.audit.facts.kind = 'update';
    await checkMayUpdateMatch(existing, id, context);
    return commitWrite(context, { ...given, id: existing.id, permission: 'u', before: existing });
  });
}
