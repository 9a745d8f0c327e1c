import { MAX_NESTING } from '../limits.ts';
import { keepWrittenNumber } from './numbers.ts';
import { isBareQuote, numberAt } from './scan.ts';

const SPACE = 0x20;
const NINE = 0x39;

/** Steps through well-formed JSON from key to key, by looking only at its colons. */
class Keys {
  readonly #text: string;
  #colon = -1;

  constructor(text: string) {
    this.#text = text;
  }

  /** Misses no key, but also stops at a string that begins with a colon. */
  next(): boolean {
    const text = this.#text;
    for (let colon = text.indexOf(':', this.#colon + 1); colon !== -1; colon = text.indexOf(':', colon + 1)) {
      let before = colon - 1;
      while (text.charCodeAt(before) <= SPACE) before--;
      if (!isBareQuote(text, before)) continue;
      this.#colon = colon;
      return true;
    }
    return false;
  }

  get number(): string {
    let start = this.#colon + 1;
    while (this.#text.charCodeAt(start) <= SPACE) start++;
    return numberAt(this.#text, start);
  }
}

function pair(value: unknown, keys: Keys, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'number';
  if (depth > MAX_NESTING) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!pair(item, keys, depth + 1)) return false;
    return true;
  }
  for (const key in value) {
    // An object lists keys that look like indexes first, whatever their place in the text.
    if (key.charCodeAt(0) <= NINE || !keys.next()) return false;
    const member = value[key as keyof object];
    if (typeof member === 'number') keepWrittenNumber(value, key, keys.number);
    else if (typeof member === 'object' && !pair(member, keys, depth + 1)) return false;
  }
  return true;
}

/**
 * Pairs the keys of a text with those of what `JSON.parse` made of it, and notes how each number was written. True
 * shows that no key is repeated and nothing is nested too deep. False shows nothing, and spoils the value: it is also
 * the answer for what is rare in FHIR, such as a list of numbers.
 */
export function pairWithText(value: unknown, text: string): boolean {
  const keys = new Keys(text);
  // Of two equal keys `JSON.parse` keeps one, so the text then has keys left over.
  return pair(value, keys, 1) && !keys.next();
}
