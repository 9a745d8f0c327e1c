// Parses long JSON from its bytes, a piece at a time. Its whole text would take twice its size in memory as soon as it
// had one character outside Latin-1, and most of an indented text is white space.

import { free } from '../bytes-builder.ts';
import type { SizeLimits } from '../limits.ts';
import { ParseError } from '../parse-error.ts';
import { asUtf8, decodeUtf8 } from '../text.ts';
import { keepWrittenNumber } from './numbers.ts';
import { parseJson } from './parse.ts';
import { checkJsonLimits, type JsonCounts, newCounts } from './scan.ts';

const PIECE_BYTES = 64 * 1024;
/** Each level that is split reads its bytes again. This is enough for the sections of a document in a transaction. */
const MAX_SPLIT_DEPTH = 10;
const LONGEST_SHARED_STRING = 100;
const MAX_SHARED_STRINGS = 2000;

const [QUOTE, COMMA, BACKSLASH] = [0x22, 0x2c, 0x5c];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];
const COLON = 0x3a;
/** By the byte after a backslash, the byte that the two stand for. */
const SHORT_ESCAPES = new Map(
  [...'"\\/bfnrt'].map((letter) => [letter.charCodeAt(0), JSON.parse(`"\\${letter}"`).charCodeAt(0)]),
);

function malformed(): ParseError {
  return new ParseError('The JSON is malformed', '', 0);
}

function isSpace(byte: number | undefined): boolean {
  return byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

function trimmed(bytes: Uint8Array): Uint8Array {
  let [start, end] = [0, bytes.length];
  while (isSpace(bytes[start])) start++;
  while (end > start && isSpace(bytes[end - 1])) end--;
  return bytes.subarray(start, end);
}

/** The offset of the first `separator` from `start` that is outside any string, object or array, or else the length. */
function nextSeparator(bytes: Uint8Array, start: number, separator: number): number {
  let depth = 0;
  for (let at = start; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) {
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) depth--;
    else if (byte === separator && depth === 0) return at;
  }
  return bytes.length;
}

/** The value of a string that is well-formed and has no `\u` escape. `JSON.parse` would need its text as well as its value. */
function longString(quoted: Uint8Array): string | undefined {
  const content = quoted.subarray(1, -1);
  const unescaped = content.includes(BACKSLASH) ? new Uint8Array(content.length) : undefined;
  let length = 0;
  for (let at = 0; at < content.length; at++) {
    let byte = content[at];
    if (byte === QUOTE || (byte as number) < 0x20) return undefined;
    if (byte === BACKSLASH) byte = SHORT_ESCAPES.get(content[++at] as number);
    if (byte === undefined) return undefined;
    if (unescaped) unescaped[length++] = byte;
  }
  const value = decodeUtf8(unescaped?.subarray(0, length) ?? content);
  if (unescaped) free(unescaped);
  return value;
}

class PieceParser {
  readonly #counts: JsonCounts = newCounts();
  readonly #strings = new Map<string, string>();
  readonly #limits: SizeLimits;
  readonly #pieceBytes: number;

  constructor(limits: SizeLimits, pieceBytes: number) {
    this.#limits = limits;
    this.#pieceBytes = pieceBytes;
  }

  /** Parses a value into `parent[key]`. */
  addValue(parent: object, key: string | number, padded: Uint8Array): void {
    const bytes = trimmed(padded);
    const [first, last] = [bytes[0], bytes.at(-1)];
    const isContainer =
      (first === OPEN_OBJECT && last === CLOSE_OBJECT) || (first === OPEN_ARRAY && last === CLOSE_ARRAY);
    const isLong = bytes.length > Math.max(this.#pieceBytes, 1);
    let value: unknown = isLong && first === QUOTE && last === QUOTE ? longString(bytes) : undefined;
    if (isLong && isContainer && this.#counts.depth < MAX_SPLIT_DEPTH) {
      value = this.#split(first === OPEN_ARRAY ? [] : {}, trimmed(bytes.subarray(1, -1)));
    } else if (value === undefined) {
      const text = this.#counted(decodeUtf8(bytes));
      value = this.#withSharedStrings(parseJson(text, this.#limits));
      if (typeof value === 'number') keepWrittenNumber(parent, key, text);
    }
    if (Array.isArray(parent)) parent.push(value);
    // Assigning would treat a key named `__proto__` differently.
    else Object.defineProperty(parent, key, { value, enumerable: true, writable: true, configurable: true });
  }

  #split(container: object, members: Uint8Array): object {
    this.#counted('[');
    for (let start = 0; members.length > 0 && start <= members.length; ) {
      if (start > 0) this.#counted(',');
      const end = nextSeparator(members, start, COMMA);
      const member = members.subarray(start, end);
      if (Array.isArray(container)) this.addValue(container, container.length, member);
      else this.#addProperty(container, member);
      start = end + 1;
    }
    this.#counted(']');
    return container;
  }

  #addProperty(object: object, member: Uint8Array): void {
    const colon = nextSeparator(member, 0, COLON);
    const name = decodeUtf8(trimmed(member.subarray(0, colon)));
    this.#counted(`${name}:`);
    const key = parseJson(name, this.#limits);
    if (typeof key !== 'string' || Object.hasOwn(object, key)) throw malformed();
    this.addValue(object, key, member.subarray(colon + 1));
  }

  /** A document repeats its systems, codes and references thousands of times, and `JSON.parse` makes a string for each. */
  #withSharedStrings(value: unknown): unknown {
    if (typeof value === 'object') {
      const container = value as Record<string, unknown>;
      for (const key in container) container[key] = this.#withSharedStrings(container[key]);
    } else if (typeof value === 'string' && value.length <= LONGEST_SHARED_STRING) {
      const known = this.#strings.get(value);
      if (known) return known;
      if (this.#strings.size === MAX_SHARED_STRINGS) this.#strings.clear();
      this.#strings.set(value, value);
    }
    return value;
  }

  /** Counts a piece towards the limits on the whole text. */
  #counted(text: string): string {
    checkJsonLimits(text, this.#limits, false, this.#counts);
    return text;
  }
}

/** What `parseJson` gives for these bytes. Where that would throw this gives undefined, as it cannot say where. */
export function parseJsonInPieces(bytes: Uint8Array, limits: SizeLimits, pieceBytes = PIECE_BYTES): unknown {
  const parsed: unknown[] = [];
  try {
    new PieceParser(limits, pieceBytes).addValue(parsed, 0, asUtf8(bytes));
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
  }
  return parsed[0];
}
