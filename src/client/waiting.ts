// Time limits, cancelling and retries.
import { ClientError, NO_ANSWER } from './errors.ts';

export interface RetryPolicy {
  retries: number;
  /** A server that asks for a longer wait is not tried again. */
  longestWaitSeconds: number;
  signal?: AbortSignal;
}

/** Statuses that say nothing against the request itself. Any other is a refusal, which would only be repeated. */
const PASSING = [NO_ANSWER, 408, 429, 502, 503, 504];
const FIRST_WAIT_SECONDS = 0.5;
/** Less than the default time limit, so that a server which stalls holds its caller for one try and not for all. */
const PATIENCE_MS = 240_000;
/** A timer takes anything longer as no delay at all. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Settles as `work` does, unless the signal is aborted first. */
function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
  });
}

/** Gives `work` a signal that is aborted when the caller's is, or when the time is up. `who` is being waited for. */
export async function withinTime<T>(
  who: string,
  { timeoutMs, signal }: { timeoutMs: number; signal?: AbortSignal },
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const giveUp = (): void =>
    controller.abort(new ClientError(`No answer from ${who} within ${timeoutMs / 1000} s.`, NO_ANSWER));
  const timer = setTimeout(giveUp, Math.min(timeoutMs, LONGEST_TIMER_MS));
  try {
    return await unlessAborted(unlessAborted(work(controller.signal), controller.signal), signal);
  } catch (error) {
    controller.abort(error);
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/**
 * Tries again after a failure that may pass. An attempt whose reply was lost may have done its work, so `findResult` is
 * asked before each repeat, and what it finds is the result.
 */
export async function retrying<T>(
  { retries, longestWaitSeconds, signal }: RetryPolicy,
  attempt: () => Promise<T>,
  findResult?: () => Promise<T | undefined>,
): Promise<T> {
  const giveUpAt = Date.now() + PATIENCE_MS;
  for (let retry = 0; ; retry++) {
    try {
      return await attempt();
    } catch (error) {
      const mayPass = error instanceof ClientError && PASSING.some((status) => status === error.status);
      if (!mayPass || !(retry < retries) || Date.now() > giveUpAt) throw error;
      // The random part keeps clients that failed together from coming back together.
      const backOff = Math.min(FIRST_WAIT_SECONDS * 2 ** retry * (0.5 + Math.random()), longestWaitSeconds);
      const seconds = error.retryAfter ?? backOff;
      if (seconds > longestWaitSeconds) throw error;
      await pause(seconds, signal);
    }
    const found = await findResult?.();
    if (found !== undefined) return found;
  }
}

function pause(seconds: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const elapsed = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, seconds * 1000);
  });
  return unlessAborted(elapsed, signal).finally(() => clearTimeout(timer));
}
