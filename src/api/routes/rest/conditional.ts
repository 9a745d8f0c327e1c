import { type Condition, type ConditionResult, evaluateCondition } from '../../../features/resources/conditions.ts';
import { OperationOutcomeError } from '../../../fhir/outcome.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import type { RequestContext } from '../../http/route.ts';

/** Runs a write with the result of its search, and again whenever a rival write has changed that result. */
export function withCondition<Response>(
  condition: Condition,
  context: RequestContext,
  write: (result: ConditionResult) => Promise<Response>,
): Promise<Response> {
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
