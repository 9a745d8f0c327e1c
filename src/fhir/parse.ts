import type { Resource } from 'fhir/r4';
import { encodedLength, encodePieces, type Producer } from './bytes-builder.ts';
import { parseJsonInPieces } from './json/pieces.ts';
import { writeJsonInPieces } from './json/write.ts';
import { parseJson, writeJson } from './json.ts';
import { DEFAULT_SIZE_LIMITS, type SizeLimits } from './limits.ts';
import type { Issue } from './outcome.ts';
import { ParseError } from './parse-error.ts';
import { withRule } from './rule-codes.ts';
import { decodeText, type Format, sniffFormat } from './text.ts';
import { readXmlResource } from './xml/read.ts';
import { writeXml, writeXmlInPieces } from './xml/write.ts';

export type { Format };

const LONG_JSON_BYTES = 1024 * 1024;

export interface Parsed {
  /** In FHIR's JSON shape, whatever the format. Absent when the input is unreadable, and `issues` then says why. */
  resource?: Resource;
  format: Format;
  /** Issues with the JSON or XML itself, which cannot be seen in `resource`. */
  issues: Issue[];
}

const xmlTexts = new WeakMap<Resource, string>();

/** The XML that `parseResource` read a resource from. Its strings are parts of that text, so it is in memory anyway. */
export function xmlTextOf(resource: Resource): string | undefined {
  return xmlTexts.get(resource);
}

/** Reads one resource in FHIR JSON or XML, telling which by its first character when `format` is not given. */
export function parseResource(input: string | Uint8Array, format?: Format, limits = DEFAULT_SIZE_LIMITS): Parsed {
  const resource = typeof input !== 'string' && format !== 'xml' && readLongJsonResource(input, limits);
  return resource ? { format: 'json', resource, issues: [] } : parseWhole(input, format, limits);
}

/** Gives nothing for anything but a long and well-formed resource, and leaves it to `parseWhole` to say why. */
function readLongJsonResource(bytes: Uint8Array, limits: SizeLimits): Resource | undefined {
  if (bytes.length < LONG_JSON_BYTES || sniffFormat(bytes) !== 'json') return undefined;
  const value = parseJsonInPieces(bytes, limits) as Partial<Resource> | undefined;
  return typeof value?.resourceType === 'string' ? (value as Resource) : undefined;
}

function parseWhole(input: string | Uint8Array, format: Format | undefined, limits: SizeLimits): Parsed {
  let text = '';
  let isDecoded = false;
  try {
    text = textOf(input);
    isDecoded = true;
    const found = formatOf(text);
    if (format !== undefined && format !== found) {
      throw new ParseError(
        `Expected ${format.toUpperCase()}, but the content looks like ${found.toUpperCase()}`,
        '',
        0,
      );
    }
    if (found === 'json') return { format: found, resource: readJsonResource(text, limits), issues: [] };
    const { resource, issues } = readXmlResource(text, limits);
    xmlTexts.set(resource, text);
    return { format: found, resource, issues: issues.map((issue) => withRule(issue, 'xml-form')) };
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    const meant = format ?? (/^\s*</.test(text) ? 'xml' : 'json');
    const rule = error.issue.code === 'too-costly' ? 'too-costly' : isDecoded ? `${meant}-syntax` : 'encoding';
    return { format: meant, issues: [withRule(error.issue, rule)] };
  }
}

export function serialise(resource: Resource, format: Format): string {
  return format === 'xml' ? writeXml(resource) : writeJson(resource);
}

/** The same text in UTF-8. It is for a resource that may be large, and holds only a piece of the text at a time. */
export function serialiseToBytes(
  resource: Resource,
  format: Format,
  limits = DEFAULT_SIZE_LIMITS,
): Uint8Array<ArrayBuffer> {
  return encodePieces(piecesOf(resource, format, limits));
}

/** How many bytes `serialiseToBytes` would give. */
export function serialisedLength(resource: Resource, format: Format, limits = DEFAULT_SIZE_LIMITS): number {
  return encodedLength(piecesOf(resource, format, limits));
}

function piecesOf(resource: Resource, format: Format, limits: SizeLimits): Producer {
  return (write) => (format === 'xml' ? writeXmlInPieces(resource, write, limits) : writeJsonInPieces(resource, write));
}

/** The text that lines and columns are counted in: decoded, and without a byte-order mark. */
export function textOf(input: string | Uint8Array): string {
  const text = typeof input === 'string' ? input : decodeText(input);
  return text.startsWith('\uFEFF') ? text.slice(1) : text;
}

function formatOf(text: string): Format {
  const start = text.search(/\S/);
  if (start === -1) throw new ParseError('The content is empty: expected a FHIR resource in JSON or XML', '', 0);
  if (text[start] === '<') return 'xml';
  if (text[start] === '{') return 'json';
  const reason = `The content is not a FHIR resource: JSON begins with "{" and XML with "<", but this begins with`;
  throw new ParseError(`${reason} ${JSON.stringify(text.slice(start, start + 8))}`, text, start);
}

function readJsonResource(text: string, limits: SizeLimits): Resource {
  const value = parseJson(text, limits) as Partial<Resource>;
  if (typeof value.resourceType === 'string') return value as Resource;
  throw new ParseError(
    'The JSON is not a FHIR resource: it needs a "resourceType" that is a string',
    text,
    text.indexOf('{'),
  );
}
