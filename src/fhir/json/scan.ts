import { MAX_NESTING, MAX_VALUES } from '../limits.ts';
import { Unreadable } from '../unreadable.ts';
import { isUsualForm } from './numbers.ts';

/** An object or array on the way from the root to a number. Numbers that lie together share their steps. */
export interface Step {
  parent: Step | undefined;
  /** Which of the parent's members this is: an array's index, or the complement (`~`) of the offset of an object's key. */
  member: number;
}

export interface Scan {
  keyCount: number;
  /** The numbers that `JSON.parse` would not give back as written. */
  numbers: (Step & { written: string })[];
}

const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const ZERO = 0x30;
const NINE = 0x39;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const NUMBER_CHARACTERS = /[-+.\deE]+/y;

/**
 * Gathers what `JSON.parse` loses, and enforces the limits before it spends any memory. This is the hot path: it jumps
 * over strings and leaves the grammar to `JSON.parse`, so on malformed text it ends with a result that means nothing.
 */
export function scanJson(text: string): Scan {
  const numbers: Scan['numbers'] = [];
  const members = [0];
  const steps: Step[] = [];
  let depth = 0;
  let keyCount = 0;
  let valueCount = 0;
  let lastString = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= SPACE) continue;
    if (code === QUOTE) {
      lastString = at;
      at = closingQuote(text, at);
    } else if (code === COLON) {
      keyCount++;
      members[depth] = ~lastString;
    } else if (code === COMMA) {
      (members[depth] as number)++;
      if (++valueCount > MAX_VALUES) throw tooCostly(`has more than ${MAX_VALUES} values`, text, at);
    } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
      if (++depth > MAX_NESTING) throw tooCostly(`is nested more than ${MAX_NESTING} levels deep`, text, at);
      if (++valueCount > MAX_VALUES) throw tooCostly(`has more than ${MAX_VALUES} values`, text, at);
      members[depth] = 0;
    } else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) {
      if (--depth <= 0) break;
      if (steps.length === depth) steps.pop();
    } else if (code === MINUS || (code >= ZERO && code <= NINE)) {
      NUMBER_CHARACTERS.lastIndex = at;
      NUMBER_CHARACTERS.test(text);
      const written = text.slice(at, NUMBER_CHARACTERS.lastIndex);
      at += written.length - 1;
      if (depth === 0 || isUsualForm(written)) continue;
      // Numbers with nothing between them are malformed, and were not counted as values.
      if (numbers.length > valueCount) break;
      while (steps.length < depth - 1)
        steps.push({ parent: steps.at(-1), member: members[steps.length + 1] as number });
      numbers.push({ parent: steps.at(-1), member: members[depth] as number, written });
    }
  }
  return { keyCount, numbers };
}

/** The offset of the quote that closes the string opened at `start`, or else the text's length. */
export function closingQuote(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
  return text.length;
}

/** The value of the well-formed string that opens at `start`. */
export function stringAt(text: string, start: number): string {
  return JSON.parse(text.slice(start, closingQuote(text, start) + 1));
}

function tooCostly(reason: string, text: string, offset: number): Unreadable {
  return new Unreadable(`The JSON ${reason}`, text, offset, 'too-costly');
}
