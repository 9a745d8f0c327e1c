import { bytesToHex, hexToBytes } from '@noble/hashes/utils';
import { decodeBase64, encodeBase64 } from '../../../fhir/base64.ts';
import { UnsupportedError } from './errors.ts';
import { type Item, NONE } from './navigate.ts';
import { checkedPatternOf, whole } from './patterns.ts';
import { type Implementation, listOf, numberOf, textOf } from './values.ts';

function onText(apply: (text: string, first: string, second: string) => Item | Item[] | undefined): Implementation {
  return (input, args) => {
    const text = textOf(input);
    const first = args[0] ? textOf(args[0]) : '';
    const second = args[1] ? textOf(args[1]) : '';
    if (text === undefined || first === undefined || second === undefined) return NONE;
    const result = apply(text, first, second);
    return Array.isArray(result) ? result : listOf(result);
  };
}

type Codec = [write: (text: string) => string, read: (text: string) => string];

function ofBytes(write: (bytes: Uint8Array) => string, read: (text: string) => Uint8Array): Codec {
  return [(text) => write(new TextEncoder().encode(text)), (text) => new TextDecoder().decode(read(text))];
}

const ENCODINGS = new Map([
  ['hex', ofBytes(bytesToHex, hexToBytes)],
  ['base64', ofBytes(encodeBase64, decodeBase64)],
  [
    'urlbase64',
    ofBytes(
      (bytes) => encodeBase64(bytes).replaceAll('+', '-').replaceAll('/', '_'),
      (text) => decodeBase64(text.replaceAll('-', '+').replaceAll('_', '/')),
    ),
  ],
]);

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

function characterOf(entity: string): string {
  if (entity[1] === '#') return String.fromCodePoint(Number(`0${entity.slice(2, -1)}`));
  const character = Object.keys(ENTITIES).find((each) => ENTITIES[each] === entity);
  if (!character) throw new UnsupportedError('it unescapes an HTML entity that is not known here');
  return character;
}

const ESCAPES = new Map<string, Codec>([
  [
    'html',
    [
      (text) => text.replace(/[&<>"']/g, (each) => ENTITIES[each] as string),
      (text) => text.replace(/&#?\w+;/g, characterOf),
    ],
  ],
  [
    'json',
    [
      (text) => JSON.stringify(text).slice(1, -1),
      (text) => text.replace(/\\(u[\da-fA-F]{4}|["\\/bfnrt])/g, (each) => JSON.parse(`"${each}"`)),
    ],
  ],
]);

/** A text that is not in the format gives the empty collection. */
function recode(codecs: Map<string, Codec>, direction: 0 | 1): Implementation {
  return onText((text, format) => {
    const codec = codecs.get(format);
    if (!codec) throw new UnsupportedError(`the format ${format} is not implemented`);
    try {
      return codec[direction](text);
    } catch (error) {
      if (error instanceof UnsupportedError) throw error;
      return undefined;
    }
  });
}

export const STRING_FUNCTIONS: Record<string, Implementation> = {
  length: onText((text) => text.length),
  lower: onText((text) => text.toLowerCase()),
  upper: onText((text) => text.toUpperCase()),
  trim: onText((text) => text.trim()),
  toChars: onText((text) => [...text]),
  split: onText((text, separator) => text.split(separator)),
  indexOf: onText((text, part) => text.indexOf(part)),
  contains: onText((text, part) => text.includes(part)),
  startsWith: onText((text, part) => text.startsWith(part)),
  endsWith: onText((text, part) => text.endsWith(part)),
  matches: onText((text, pattern) => checkedPatternOf(pattern).test(text)),
  matchesFull: onText((text, pattern) => checkedPatternOf(whole(pattern)).test(text)),
  replace: onText((text, part, replacement) => text.replaceAll(part, () => replacement)),
  replaceMatches: onText((text, source, replacement) => {
    if (source === '') return text;
    const pattern = checkedPatternOf(source);
    // FHIRPath writes a named group as ${name}, and the whole match as $0.
    const substitution = replacement.replace(/\$\{(\w+)\}/g, '$$<$1>').replaceAll('$0', '$$&');
    return text.replace(new RegExp(pattern, `${pattern.flags}g`), substitution);
  }),
  substring(input, [from = NONE, count = NONE]) {
    const text = textOf(input);
    const start = numberOf(from);
    if (text === undefined || start === undefined || start < 0 || start >= text.length) return NONE;
    return [text.slice(start, start + Math.max(0, numberOf(count) ?? text.length))];
  },
  join: (input, [separator = NONE]) =>
    input.length === 0 ? NONE : [input.flatMap((item) => textOf([item]) ?? []).join(textOf(separator) ?? '')],
  encode: recode(ENCODINGS, 0),
  decode: recode(ENCODINGS, 1),
  escape: recode(ESCAPES, 0),
  unescape: recode(ESCAPES, 1),
};
