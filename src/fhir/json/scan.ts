import { MAX_NESTING, type SizeLimits } from '../limits.ts';
import { ParseError } from '../parse-error.ts';

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const NUMBER_CHARACTERS = /[-+.\deE]*/y;

/** What has been counted so far. A text that is checked in pieces has one of these for all of them. */
export interface JsonCounts {
  depth: number;
  values: number;
  resources: number;
  names: Set<string>;
}

export function newCounts(): JsonCounts {
  return { depth: 0, values: 0, resources: 0, names: new Set() };
}

/** Enforces the limits on names and resources. It is given the offsets of a name and its colon. */
function countName(text: string, start: number, colon: number, counts: JsonCounts, limits: SizeLimits): void {
  const { MAX_JSON_NAMES, MAX_RESOURCES } = limits;
  const name = text.slice(start, colon).trimEnd();
  if (counts.names.add(name).size > MAX_JSON_NAMES)
    throw tooCostly(`has more than ${MAX_JSON_NAMES} different property names`, text, start);
  // A name with an escape may spell "resourceType" too. FHIR's names need none.
  if ((name === '"resourceType"' || name.includes('\\')) && ++counts.resources > MAX_RESOURCES)
    throw tooCostly(`has more than ${MAX_RESOURCES} resources`, text, start);
}

/**
 * Whether the text is long enough to be worth counting before it is parsed. A value takes at least one character, and a
 * resource 20. Names cost memory only in their thousands, so everyday texts are spared the time that counting them takes.
 */
export function mayExceedLimits({ length }: string, limits: SizeLimits): boolean {
  return length > Math.min(limits.MAX_JSON_VALUES, 20 * limits.MAX_RESOURCES, 40 * limits.MAX_JSON_NAMES);
}

/** The densest well-formed JSON, `[],[],`, has two brackets or commas that count as values in three characters. */
const MOST_VALUES_PER_CHARACTER = 2 / 3;

/**
 * Enforces the limits on nesting and on the numbers of values and names, in little memory. It does not check syntax. With
 * `mayStopEarly` it can return once the rest is too short to hold too many values, and the caller must check the nesting.
 */
export function checkJsonLimits(text: string, limits: SizeLimits, mayStopEarly = false, counts = newCounts()): void {
  const { MAX_JSON_VALUES } = limits;
  let lastString = 0;
  const limitsNames = Number.isFinite(limits.MAX_JSON_NAMES) || Number.isFinite(limits.MAX_RESOURCES);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < QUOTE) continue;
    if (code === QUOTE) {
      lastString = at;
      at = closingQuote(text, at);
    } else if (code === COLON) {
      if (limitsNames) countName(text, lastString, at, counts, limits);
      lastString = at;
    } else if (code === COMMA || code === OPEN_OBJECT || code === OPEN_ARRAY) {
      if (code !== COMMA && ++counts.depth > MAX_NESTING)
        throw tooCostly(`is nested more than ${MAX_NESTING} levels deep`, text, at);
      if (++counts.values > MAX_JSON_VALUES) throw tooCostly(`has more than ${MAX_JSON_VALUES} values`, text, at);
      if (
        mayStopEarly &&
        !limitsNames &&
        counts.values + (text.length - at) * MOST_VALUES_PER_CHARACTER < MAX_JSON_VALUES
      )
        return;
    } else if ((code === CLOSE_OBJECT || code === CLOSE_ARRAY) && --counts.depth <= 0) return;
  }
}

/** Whether the character at `at` is a quote that begins or ends a string. */
export function isBareQuote(text: string, at: number): boolean {
  if (text.charCodeAt(at) !== QUOTE) return false;
  let before = at - 1;
  while (text.charCodeAt(before) === BACKSLASH) before--;
  return (at - before) % 2 === 1;
}

/** The offset of the quote that closes the string opened at `start`, or else the text's length. */
function closingQuote(text: string, start: number): number {
  let at = text.indexOf('"', start + 1);
  while (at !== -1 && !isBareQuote(text, at)) at = text.indexOf('"', at + 1);
  return at === -1 ? text.length : at;
}

/** The value of the well-formed string that opens at `start`. */
export function stringAt(text: string, start: number): string {
  return JSON.parse(text.slice(start, closingQuote(text, start) + 1));
}

/** The text of the number that begins at `start`. */
export function numberAt(text: string, start: number): string {
  NUMBER_CHARACTERS.lastIndex = start;
  NUMBER_CHARACTERS.test(text);
  return text.slice(start, NUMBER_CHARACTERS.lastIndex);
}

function tooCostly(reason: string, text: string, offset: number): ParseError {
  return new ParseError(`The JSON ${reason}`, text, offset, 'too-costly');
}
