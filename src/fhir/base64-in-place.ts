// Finds and decodes base64 where it stands in the bytes of JSON or XML, so that it never becomes a string.
import { INVALID, PADDING, SEXTETS, SPACE } from './base64.ts';
import type { Format } from './text.ts';

type Bytes = Uint8Array<ArrayBuffer>;

const [QUOTE, APOSTROPHE] = [0x22, 0x27];

/** Writers escape `/`, `+`, `=` and line ends. Each pattern has a character's code in hexadecimal or decimal, or a letter. */
const ESCAPES = {
  json: { start: 0x5c, pattern: /^\\(?:u(?<hex>[\da-fA-F]{4})|(?<letter>[/nrt]))/ },
  xml: { start: 0x26, pattern: /^&#(?:x(?<hex>[\da-fA-F]{1,4})|(?<decimal>\d{1,4}));/ },
};
const LONGEST_ESCAPE = 8;

/** Reads base64 from a string's content or an attribute's value, a character at a time. */
class Base64Reader {
  at: number;
  readonly #bytes: Uint8Array;
  readonly #format: Format;

  constructor(bytes: Uint8Array, format: Format, start: number) {
    this.#bytes = bytes;
    this.#format = format;
    this.at = start;
  }

  /** The next character's value in `SEXTETS`. It does not move past a byte that is `INVALID`. */
  next(): number {
    const byte = this.#bytes[this.at] ?? 0;
    const value = SEXTETS[byte] ?? INVALID;
    if (value === INVALID) return byte === ESCAPES[this.#format].start ? this.#escaped() : INVALID;
    // JSON allows no raw tab or line end in a string.
    if (byte < 0x20 && this.#format === 'json') return INVALID;
    this.at++;
    return value;
  }

  #escaped(): number {
    const text = String.fromCharCode(...this.#bytes.subarray(this.at, this.at + LONGEST_ESCAPE));
    const match = ESCAPES[this.#format].pattern.exec(text);
    if (!match) return INVALID;
    const { hex, decimal, letter } = match.groups ?? {};
    const code = letter ? (letter === '/' ? 0x2f : 0x20) : hex ? Number.parseInt(hex, 16) : Number(decimal);
    const value = SEXTETS[code] ?? INVALID;
    if (value !== INVALID) this.at += match[0].length;
    return value;
  }

  /** Reads as far as base64 goes, and says whether `decodeBase64` would accept that. */
  skip(): boolean {
    let [sextets, padding] = [0, 0];
    for (let value = this.next(); value !== INVALID; value = this.next()) {
      if (value === PADDING) padding++;
      else if (value < SPACE && padding > 0) return false;
      else if (value < SPACE) sextets++;
    }
    return sextets > 0 && padding <= 2 && (sextets + padding) % 4 === 0;
  }
}

/** The start and end of each stretch between two quotes that is valid base64, and is at least this long. */
export function findBase64(bytes: Uint8Array, format: Format, minLength: number): [start: number, end: number][] {
  const found: [number, number][] = [];
  const reader = new Base64Reader(bytes, format, 0);
  while (reader.at < bytes.length) {
    const quote = bytes[reader.at++];
    if (quote !== QUOTE && quote !== APOSTROPHE) continue;
    const start = reader.at;
    if (reader.skip() && reader.at - start >= minLength && bytes[reader.at] === quote) found.push([start, reader.at]);
  }
  return found;
}

/** Decodes a stretch that `findBase64` found, writing over it. */
export function decodeBase64InPlace(bytes: Bytes, format: Format): Bytes {
  const reader = new Base64Reader(bytes, format, 0);
  let [length, bits, sextets] = [0, 0, 0];
  for (let value = reader.next(); value <= SPACE; value = reader.next()) {
    if (value === SPACE) continue;
    bits = ((bits & 0x3f) << 6) | value;
    const inGroup = sextets++ & 3;
    if (inGroup > 0) bytes[length++] = bits >> (6 - 2 * inGroup);
  }
  return bytes.subarray(0, length);
}
