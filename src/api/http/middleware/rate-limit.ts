import { errorIssue, OperationOutcomeError } from '../../../fhir/outcome.ts';

import type { Middleware } from '../env.ts';

const MINUTE_MS = 60_000;
const MOST_CALLERS = 50_000;

/**
 * Allows each key `perMinute` requests in a minute, and throws a 429 for the rest. Zero means no limit.
 * The counts are in memory, so each process or isolate has its own.
 */
export function createRateLimit(perMinute: number): (key: string) => void {
  if (perMinute === 0) return () => {};
  const counts = new Map<string, number>();
  let windowEnds = 0;

  return (key) => {
    const now = Date.now();
    if (now >= windowEnds) {
      counts.clear();
      windowEnds = now + MINUTE_MS;
    }
    // Once the table is full, newcomers share one count, so a flood of keys can neither exhaust memory nor reset it.
    const counted = counts.size < MOST_CALLERS || counts.has(key) ? key : '';
    const count = (counts.get(counted) ?? 0) + 1;
    counts.set(counted, count);
    if (count <= perMinute) return;

    const seconds = Math.ceil((windowEnds - now) / 1000);
    const text = `Over the limit of ${perMinute} requests a minute. Try again in ${seconds} s.`;
    throw new OperationOutcomeError(429, [errorIssue('throttled', text)], { 'Retry-After': String(seconds) });
  };
}

/** Counts each request against its token's client, or against the user when the token names no client. */
export function rateLimit(perMinute: number): Middleware {
  const count = createRateLimit(perMinute);
  return async (c, next) => {
    const { issuer, clientId, subject } = c.get('grant');
    count(`${issuer} ${clientId ?? subject}`);
    await next();
  };
}
