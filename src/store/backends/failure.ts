import { StoreUnavailable } from '../errors.ts';

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function unavailable(store: string, cause: unknown): StoreUnavailable {
  return new StoreUnavailable(`${store}: ${messageOf(cause)}`, { cause });
}

/** Runs one call to a store, reporting any failure as `StoreUnavailable`. */
export async function reaching<T>(store: string, call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    throw unavailable(store, cause);
  }
}
