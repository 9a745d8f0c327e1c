// What the clients were told had been stored. Nothing is written here before its acknowledgement.
import { createHash } from 'node:crypto';

export const digestOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

export function newLedger() {
  return {
    /** Each has `id`, `ihi`, `firstDocument`, `partner` (whom it may be merged with), and `mergedInto` while it is. */
    patients: [],
    /** Each has `id`, `uniqueId`, `digest`, `status`, and the `ihi` that it was published under. */
    documents: [],
    /** Each has `id`, `status`, `provision`, and the id of its `patient`. */
    consents: [],
    /** Each has `id`, and the `ihi` that it watches unless it watches everybody. */
    subscriptions: [],
    /** Each has `kind`, `retries`, `wasDone` if a retry found it stored, and the `requestId` of its answer. */
    writes: [],
    /** The publishes that were refused, and taken when they were sent again. */
    refusals: [],
    /** When the kills and the work ended. */
    endedAt: undefined,
  };
}
