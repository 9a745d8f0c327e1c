import type { Context } from 'hono';
import { errorIssue, OperationOutcomeError, outcomeError, outcomeOf } from '../../fhir/outcome.ts';
import { DamagedContentError } from '../../storage/store/blobs/content.ts';

import { StatementRejected, StoreUnavailable } from '../../storage/store/errors.ts';
import { StoreClosed } from '../../storage/store/gate.ts';
import { encode, formatOrJson, toResponse } from './response.ts';

/** What the caller is told about anything that was thrown. */
export function toOutcomeError(error: unknown, requestId: string): OperationOutcomeError {
  if (error instanceof OperationOutcomeError) return error;
  if (error instanceof StoreClosed)
    return new OperationOutcomeError(503, [errorIssue('transient', error.message)], { 'Retry-After': '30' });
  if (error instanceof DamagedContentError)
    return new OperationOutcomeError(503, [errorIssue('no-store', error.message)], { 'Retry-After': '300' });
  if (error instanceof StoreUnavailable && !(error instanceof StatementRejected)) {
    const text = 'A store is unavailable. Send the same request again: a repeated publish never makes a second copy.';
    return new OperationOutcomeError(503, [errorIssue('transient', text)], { 'Retry-After': '5' });
  }
  return outcomeError(500, 'exception', `The gateway failed. Its log has more under the request id ${requestId}.`);
}

/** The app's `onError`: whatever was thrown becomes an OperationOutcome. */
export function errorHandler(error: Error, c: Context): Response {
  const { status, headers, issues } = toOutcomeError(error, c.get('requestId'));
  return toResponse(c, { status, headers }, encode({ resource: outcomeOf(issues) }, formatOrJson(c.req.raw)));
}
