import { DEFAULT_SIZE_LIMITS, type SizeLimits } from '../limits.ts';
import { keepWrittenNumber } from './numbers.ts';
import { pairWithText } from './pair.ts';
import { checkJsonLimits, mayExceedLimits, numberAt } from './scan.ts';
import { walkJson } from './walk.ts';

type Container = Record<string | number, unknown>;

/** `JSON.parse` that keeps numbers as written. Throws `ParseError` for bad syntax, a duplicate key or excess size. */
export function parseJson(text: string, limits = DEFAULT_SIZE_LIMITS): unknown {
  if (mayExceedLimits(text, limits)) checkJsonLimits(text, limits, true);
  return parseQuickly(text) ?? parseThoroughly(text, limits);
}

/**
 * The usual path, which returns undefined when it cannot vouch for the text. It is kept for speed: `parseThoroughly`
 * gives the same results, but on two busy cores a publish took 7.2 ms of processor time with this and 9.6 ms without.
 */
function parseQuickly(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    return undefined;
  }
  return pairWithText(value, text) ? value : undefined;
}

function parseThoroughly(text: string, limits: SizeLimits): unknown {
  checkJsonLimits(text, limits);
  // The first walk throws for any error, so the second can rely on the parsed value matching the text.
  walkJson(text, undefined, () => undefined);
  const value = JSON.parse(text);
  walkJson(text, value as Container, (container, key, _, valueOffset) => {
    if (typeof container[key] === 'number') keepWrittenNumber(container, key, numberAt(text, valueOffset));
    return container[key] as Container;
  });
  return value;
}
