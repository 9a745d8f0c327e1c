// D1 limits the queries of each invocation, and one isolate serves many invocations at once.
import { AsyncLocalStorage } from 'node:async_hooks';
import { countingQueries, queryLimitOf } from '../../storage/store/sql/usage.ts';
import type { WorkerStores } from './stores.ts';

/** Left for statements that are sent again after one of D1's routine faults, which are not counted. */
const SPARE_QUERIES = 100;

const invocations = new AsyncLocalStorage<{ queries: number }>();

export interface CountedStores extends WorkerStores {
  /** How many more queries the current invocation may send. */
  queriesLeft(): number;
}

/** Counts the queries of `work`, and of all that it starts, as those of one invocation. */
export function asInvocation<T>(work: () => T): T {
  return invocations.run({ queries: 0 }, work);
}

export function countedByInvocation(stores: WorkerStores): CountedStores {
  return {
    ...stores,
    database: countingQueries(stores.database, (queries) => {
      const invocation = invocations.getStore();
      if (invocation) invocation.queries += queries;
    }),
    queriesLeft: () => queryLimitOf(stores.database) - SPARE_QUERIES - (invocations.getStore()?.queries ?? 0),
  };
}
