// What a steward may change in a review.
import type { Task } from 'fhir/r4';
import { firstDifference } from '../../fhir/equivalence.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import type { Changes } from '../../storage/store/changes.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { CallerContext } from '../services.ts';
import { CLOSED_STATUSES, updateReview } from './reviews.ts';

const STATUSES: Task['status'][] = ['requested', 'in-progress', ...CLOSED_STATUSES];

export const ONLY_STATUS_AND_NOTE = "Only a review's status and note can be changed.";

export function checkReviewStatus({ status }: Task): void {
  if (!STATUSES.includes(status))
    throw outcomeError(422, 'business-rule', `A review's status is one of ${STATUSES.join(', ')}.`, 'Task.status');
}

export function checkOnlyStatusAndNoteDiffer(held: Task, wanted: Task, baseUrl: string): void {
  const other = firstDifference(held, wanted, ['status', 'note'], baseUrl);
  if (other) throw outcomeError(422, 'business-rule', ONLY_STATUS_AND_NOTE, `Task.${other}`);
}

/** Works out the changes that give a review the status and the note of this Task. */
export function prepareReviewChange(
  stored: StoredResource,
  { status, note }: Task,
  context: CallerContext,
): { changes: Changes; after: StoredResource } {
  if (CLOSED_STATUSES.includes(bodyOf<Task>(stored).status) && !CLOSED_STATUSES.includes(status)) {
    const text = 'A closed review stays closed. If the conflict recurs, a new one is opened.';
    throw outcomeError(422, 'business-rule', text, 'Task.status');
  }
  const changes = updateReview(stored, { status, ...(note && { note }) }, { ...context, time: Date.now() });
  return { changes, after: changes.revised[0]?.after ?? stored };
}
