// A request may need one document at several steps. Parsing a large one again would take more memory than a Worker has.
import type { SizeLimits } from './limits.ts';
import { type Format, type Parsed, parseResource } from './parse.ts';

const kept = new WeakMap<Uint8Array, Parsed | undefined>();

/**
 * From now on `parseOnce` gives every caller the same result for these bytes, for as long as they are in memory. None of
 * those callers may change it. `parsed` is that result, if it is already known.
 */
export function keepParsed(bytes: Uint8Array, parsed?: Parsed): void {
  kept.set(bytes, parsed);
}

/** `parseResource`, which is done only once on each thread for bytes that were given to `keepParsed`. */
export function parseOnce(bytes: Uint8Array, limits: SizeLimits, format?: Format): Parsed {
  const known = kept.get(bytes);
  if (known && known.format === (format ?? known.format)) return known;
  const parsed = parseResource(bytes, format, limits);
  if (kept.has(bytes) && parsed.resource) kept.set(bytes, parsed);
  return parsed;
}
