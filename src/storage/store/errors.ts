import { issueCodes, OperationOutcomeError } from '../../fhir/outcome.ts';
/** A batch was rolled back because it conflicts with what another writer has committed. */
export class WriteConflict extends Error {
  override name = 'WriteConflict';
}

/** A store failed or could not be reached. A write that ends this way may or may not have been committed. */
export class StoreUnavailable extends Error {
  override name = 'StoreUnavailable';
}

/** The database refused a statement for a reason that sending it again cannot cure, such as a missing table. */
export class StatementRejected extends StoreUnavailable {
  override name = 'StatementRejected';
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function unavailable(store: string, cause: unknown): StoreUnavailable {
  return new StoreUnavailable(`${store}: ${messageOf(cause)}`, { cause });
}

/** Runs one call to a store, reporting any failure as `StoreUnavailable`. */
export async function callStore<T>(store: string, call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    throw unavailable(store, cause);
  }
}

/** An unexpected error's message can quote a document, so the log gets its kind and where it was thrown. */
export function loggable(error: unknown): string | undefined {
  if (error instanceof OperationOutcomeError) return issueCodes(error);
  if (error instanceof StoreUnavailable) return error.message;
  if (!(error instanceof Error)) return 'unknown';
  const frames = (error.stack ?? '').replace(error.message, '').match(/^ {4}at .+$/gm) ?? [];
  return [error.name, ...frames.slice(0, 5).map((frame) => frame.trim())].join(' ');
}
