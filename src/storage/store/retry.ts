import { StoreUnavailable, WriteConflict } from './errors.ts';

const MAX_ATTEMPTS = 20;

/** Runs a read-then-commit step again each time that its commit conflicts with another writer's. */
export async function retryOnConflict<T>(step: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof WriteConflict)) throw error;
      if (attempt === MAX_ATTEMPTS) throw new StoreUnavailable('Too many rival writes.', { cause: error });
      await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(2 ** attempt, 200)));
    }
  }
}
