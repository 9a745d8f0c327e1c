import { checkJsonLimits } from './json/scan.ts';
import { walkJson } from './json/walk.ts';
import { DEFAULT_SIZE_LIMITS, type SizeLimits } from './limits.ts';
import { type Position, positionOf, positionsAt, withPosition } from './lines.ts';
import type { Issue } from './outcome.ts';
import { textOf } from './parse.ts';
import { ParseError } from './parse-error.ts';
import { asUtf8, type Format, LONG_TEXT_BYTES } from './text.ts';
import { choiceName } from './type-names.ts';
import { readXml } from './xml/reader.ts';

export { positionOf };

interface Step {
  /** The element's name, and for a choice its name with the type. */
  names: string[];
  index: number;
}

/** One expression, followed down through the text. Nothing is kept about the elements that no expression leads to. */
interface Search {
  steps: Step[];
  /** Where the nearest element found so far starts. */
  offset: number;
  /** How many of the steps lead there. */
  reached: number;
}

const STEP = /\.`?(\w+)`?(?:\[x\])?(?:\[(\d+)\])?(?:\.ofType\((\w+)\))?/gy;

/**
 * Adds a line and column to each issue that has an expression and no position yet. An element that is missing from
 * the text is placed at its nearest ancestor.
 */
export function locateIssues(
  input: string | Uint8Array,
  format: Format,
  issues: Issue[],
  limits = DEFAULT_SIZE_LIMITS,
): Issue[] {
  const wanted = issues.filter((issue) => issue.expression?.[0] && !positionOf(issue));
  if (wanted.length === 0) return issues;
  try {
    const narrow = format === 'json' && typeof input !== 'string' ? byteText(input) : undefined;
    const text = narrow ?? textOf(input);
    const searches = wanted.map((issue) => searchFor(issue.expression?.[0] as string, text));
    (format === 'xml' ? searchXml : searchJson)(text, searches, limits);
    const offsets = searches.map(({ offset }) => offset);
    const positions = positionsAt(text, offsets, narrow ? widthOfByte : undefined);
    const located = new Map(wanted.map((issue, index) => [issue, withPosition(issue, positions[index] as Position)]));
    return issues.map((issue) => located.get(issue) ?? issue);
  } catch (error) {
    if (error instanceof ParseError) return issues;
    throw error;
  }
}

/** Long UTF-8 with a character for each byte, which takes half the memory of its text. JSON's syntax reads the same. */
function byteText(bytes: Uint8Array): string | undefined {
  if (bytes.length < LONG_TEXT_BYTES || typeof Buffer !== 'function') return undefined;
  const { buffer, byteOffset, length } = asUtf8(bytes);
  return Buffer.from(buffer, byteOffset, length).toString('latin1');
}

/** The UTF-16 units of the character that this byte of UTF-8 begins. */
function widthOfByte(byte: number): number {
  if (byte >= 0xf0) return 2;
  return byte >= 0x80 && byte < 0xc0 ? 0 : 1;
}

function searchFor(expression: string, text: string): Search {
  const path = expression.slice(Math.max(0, expression.indexOf('.')));
  const steps = Array.from(path.matchAll(STEP), ([, name = '', index = '0', type]) => ({
    names: type ? [choiceName(name, type), name] : [elementName(name)],
    index: Number(index),
  }));
  return { steps, offset: Math.max(0, text.search(/\S/)), reached: 0 };
}

/** `_birthDate` in JSON is part of the element `birthDate`. */
function elementName(key: string): string {
  return key.startsWith('_') ? key.slice(1) : key;
}

function withName(searches: Search[], depth: number, name: string): Search[] {
  return searches.length === 0 ? searches : searches.filter(({ steps }) => steps[depth]?.names.includes(name));
}

/** Moves the searches that want this occurrence of an element to its offset, and gives them. */
function reach(named: Search[], depth: number, index: number, offset: number): Search[] {
  const here = named.length === 0 ? named : named.filter(({ steps }) => steps[depth]?.index === index);
  for (const search of here) if (search.reached <= depth) Object.assign(search, { offset, reached: depth + 1 });
  return here;
}

function searchJson(text: string, searches: Search[], limits: SizeLimits): void {
  checkJsonLimits(text, limits);
  // `here` are the searches that lead to a value, and `named` those that lead to any of its items if it is an array.
  walkJson(text, { here: searches, named: [] as Search[], depth: -1 }, (parent, key, offset, valueOffset) => {
    if (parent.here.length + parent.named.length === 0) return parent;
    if (typeof key === 'number')
      return { here: reach(parent.named, parent.depth, key, offset), named: [], depth: parent.depth };
    const depth = parent.depth + 1;
    const named = withName(parent.here, depth, elementName(key));
    // An array is found by its items, and by its key only if it has none.
    const hasItems = /^\[\s*[^\s\]]/.test(text.slice(valueOffset));
    return { here: hasItems ? [] : reach(named, depth, 0, offset), named, depth };
  });
}

function searchXml(text: string, searches: Search[], limits: SizeLimits): void {
  const open: { here: Search[]; depth: number; counts: Map<string, number> }[] = [];
  readXml(text, limits, {
    opened({ name, start }) {
      const parent = open.at(-1);
      // A nested resource is wrapped in an element named for its type, which expressions leave out.
      if (!parent || (parent.counts.size === 0 && /^[A-Z]/.test(name))) {
        const { here, depth } = parent ?? { here: searches, depth: 0 };
        for (const search of here) search.offset = start;
        open.push({ here, depth, counts: new Map() });
        if (parent) parent.here = [];
        return;
      }
      const { depth, counts } = parent;
      const named = withName(parent.here, depth, name);
      // Only the names that are searched for need counting.
      const counted = named.length > 0 ? name : '';
      const index = counts.get(counted) ?? 0;
      counts.set(counted, index + 1);
      open.push({ here: reach(named, depth, index, start), depth: depth + 1, counts: new Map() });
    },
    closed: () => void open.pop(),
    keepsTree: false,
  });
}
