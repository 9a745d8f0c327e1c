export const DEFAULT_TIMEOUT_MS = 30_000;

export interface TimeLimit {
  /** The limit on each call, retries included. The default is 30 seconds. */
  timeoutMs?: number;
}

/** Stops waiting for a call after `timeoutMs`, and aborts its signal. A call that ignores the signal may still finish. */
export function withinTime<T>(timeoutMs: number, call: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const limit = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  return new Promise<T>((resolve, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`no answer within ${timeoutMs} ms`));
      limit.abort();
    }, timeoutMs);
    call(limit.signal).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
