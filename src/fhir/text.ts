import { encodePieces } from './bytes-builder.ts';
import { ParseError, quoted } from './parse-error.ts';

export type Format = 'json' | 'xml';

const DECLARED_ENCODING = /^<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']/;
/** Labels that mean UTF-8 on single-byte text. Programs that build XML in a string often declare UTF-16 and save UTF-8. */
const READ_AS_UTF_8 = /^(utf-?8|utf-?16.*|unicode|(us-)?ascii)$/i;
/** White space, the zero halves of UTF-16, and the bytes of byte-order marks. */
const LEADING_BYTES = new Set([0x09, 0x0a, 0x0d, 0x20, 0x00, 0xef, 0xbb, 0xbf, 0xfe, 0xff]);
const CHUNK_BYTES = 16_384;
export const LONG_TEXT_BYTES = 512 * 1024;
const LONGEST_CHARACTER_BYTES = 4;

const pieceDecoder = new TextDecoder('UTF-8', { fatal: true, ignoreBOM: true });

/** The format that the first visible character announces, without decoding the rest. */
export function sniffFormat(bytes: Uint8Array): Format | undefined {
  const first = bytes.find((byte) => !LEADING_BYTES.has(byte));
  if (first === 0x7b) return 'json';
  return first === 0x3c ? 'xml' : undefined;
}

/**
 * Decodes UTF-8, UTF-16, or XML in its declared encoding, and removes any byte-order mark. Throws `ParseError` for
 * invalid bytes, which a lenient decoder would turn into U+FFFD, perhaps in a patient's name.
 */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const decoder = strictDecoder(encoding);
  try {
    if (encoding === 'UTF-8') return decodeLongUtf8(withoutByteOrderMark(bytes)) ?? decoder.decode(bytes);
    // Unless it is streaming, Node 20 decodes windows-1252 as if it were ISO 8859-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw invalidBytes(bytes, encoding);
  }
}

/** The same text in UTF-8 with no byte-order mark. If it is in UTF-8 already, it is neither copied nor checked. */
export function asUtf8(bytes: Uint8Array): Uint8Array {
  const encoding = encodingOf(bytes);
  if (encoding === 'UTF-8') return withoutByteOrderMark(bytes);
  return encodePieces((write) => {
    const decoder = strictDecoder(encoding);
    try {
      for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
        write(decoder.decode(bytes.subarray(start, start + CHUNK_BYTES), { stream: true }));
      }
      write(decoder.decode());
    } catch {
      throw invalidBytes(bytes, encoding);
    }
  });
}

function withoutByteOrderMark(utf8: Uint8Array): Uint8Array {
  return utf8[0] === 0xef && utf8[1] === 0xbb && utf8[2] === 0xbf ? utf8.subarray(3) : utf8;
}

/** A Worker's `TextDecoder` makes a second copy of the text as it goes. `Buffer` does not, but is lenient. */
function decodeLongUtf8({ buffer, byteOffset, length }: Uint8Array): string | undefined {
  if (length < LONG_TEXT_BYTES || typeof Buffer !== 'function') return undefined;
  const text = Buffer.from(buffer, byteOffset, length).toString();
  return text.includes('\uFFFD') ? undefined : text;
}

/** Decodes a piece of a UTF-8 text, in which a byte-order mark is a character like any other. */
export function decodeUtf8(bytes: Uint8Array): string {
  try {
    return decodeLongUtf8(bytes) ?? pieceDecoder.decode(bytes);
  } catch {
    throw invalidBytes(bytes, 'UTF-8');
  }
}

/** JSON and XML begin with an ASCII character, so zero bytes give wider encodings away (RFC 4627, section 3). */
function encodingOf(bytes: Uint8Array): string {
  const [first, second, third, fourth] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  if (littleEndian) return third === 0 && fourth === 0 ? 'UTF-32' : 'UTF-16LE';
  if (first === 0) return second === 0 ? 'UTF-32' : 'UTF-16BE';
  if (first === 0xfe && second === 0xff) return 'UTF-16BE';
  if (first !== 0x3c) return 'UTF-8';
  const declared = DECLARED_ENCODING.exec(String.fromCharCode(...bytes.subarray(0, 200)))?.[1];
  return declared === undefined || READ_AS_UTF_8.test(declared) ? 'UTF-8' : declared;
}

function strictDecoder(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new ParseError(`The encoding ${quoted(encoding)} is not supported: save the text as UTF-8`, '', 0);
  }
}

/** Finds where decoding failed, which `TextDecoder` does not report, by decoding the bad chunk byte by byte. */
function invalidBytes(bytes: Uint8Array, encoding: string): ParseError {
  let start = Math.max(0, firstBadChunk(bytes, encoding) - LONGEST_CHARACTER_BYTES);
  const decoder = strictDecoder(encoding);
  let text = decoder.decode(bytes.subarray(0, start), { stream: true });
  try {
    for (let at = start; at < bytes.length; at++) {
      const character = decoder.decode(bytes.subarray(at, at + 1), { stream: true });
      text += character;
      if (character) start = at + 1;
    }
  } catch {
    // `start` is now the first byte of the character that could not be completed.
  }
  const byte = (bytes[start] ?? 0).toString(16).toUpperCase().padStart(2, '0');
  const reason = `The text is not valid ${encoding}: byte 0x${byte} at offset ${start} does not begin a valid character`;
  return new ParseError(`${reason}. Save it as UTF-8`, text, text.length);
}

function firstBadChunk(bytes: Uint8Array, encoding: string): number {
  const decoder = strictDecoder(encoding);
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    try {
      decoder.decode(bytes.subarray(start, start + CHUNK_BYTES), { stream: true });
    } catch {
      return start;
    }
  }
  return bytes.length;
}
