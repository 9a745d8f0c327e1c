// From text, bytes and objects to a flat list of resources.
import type { Bundle, Coding, Composition, FhirResource } from 'fhir/r4';
import { isResourceType } from '../fhir/element-model.ts';
import { cloneJson, parseJson } from '../fhir/json.ts';
import { NO_SIZE_LIMITS } from '../fhir/limits.ts';
import { isError } from '../fhir/outcome.ts';
import { parseResource, textOf } from '../fhir/parse.ts';
import { ParseError } from '../fhir/parse-error.ts';
import { CONFIDENTIALITY } from '../fhir/systems.ts';
import { FHIR_NAMESPACE } from '../fhir/xml/syntax.ts';
import { dropEmpty, isObject, type Members, misshapenElement } from './elements.ts';
import { ComposeError, leftOut, type Note } from './notes.ts';

/** JSON, NDJSON or XML. */
export type Content = string | Uint8Array | ArrayBuffer;

/** Content with a name for messages. If it is `optional`, it is passed over when it turns out not to be FHIR. */
export interface NamedContent {
  name: string;
  content: Content;
  optional?: boolean;
}

/** A resource or a Bundle, parsed or not. */
export type Input = Content | NamedContent | FhirResource | { resourceType: string };

/** A resource as one input gave it. */
export interface Copy {
  resource: FhirResource;
  fullUrl?: string;
  /** The Bundles that it came in. */
  bundles: Set<object>;
  /** Its own labels, and those of what it contains, its Bundle and its document. */
  labels: Coding[];
  /** The path of an element that makes it unsafe to read. */
  misshapen?: string;
  hadEmptyElements: boolean;
}

/** Resources that came in no Bundle count as having come together. */
const NO_BUNDLE = {};

function unreadable(name: string, message: string | undefined): ComposeError {
  return new ComposeError('unreadable', `${name}: ${message}`);
}

/** NDJSON has several lines, and its first is a whole value. */
function linesOf(text: string): string[] {
  if (!/^\s*\{.*\}[ \t]*[\r\n]\s*\S/.test(text)) return [text];
  const lines = text.split(/\r\n?|\n/);
  try {
    JSON.parse(lines.find((line) => line.trim()) as string);
    return lines;
  } catch {
    return [text];
  }
}

/** What a text holds, each value with the name of its place. Text that may be a damaged resource throws. */
function parse(name: string, text: string): [place: string, value: unknown][] {
  if (/^\s*</.test(text)) {
    if (!text.includes(FHIR_NAMESPACE) && !isResourceType(/<(\w+)/.exec(text)?.[1] ?? '')) return [];
    const { resource, issues } = parseResource(text, 'xml', NO_SIZE_LIMITS);
    const error = issues.find(isError);
    if (error) throw unreadable(name, error.details?.text);
    return [[name, resource]];
  }
  if (!/^\s*[{[]|"resourceType"/.test(text)) return [];
  const lines = linesOf(text);
  return lines.flatMap((line, index) => {
    const place = lines.length > 1 ? `${name}:${index + 1}` : name;
    try {
      const values = line.trim() ? [parseJson(textOf(line), NO_SIZE_LIMITS)].flat() : [];
      return values.map((value): [string, unknown] => [place, value]);
    } catch (error) {
      if (!(error instanceof ParseError)) throw error;
      throw unreadable(place, error.message.replace(/\(line 1(?=, column \d+\)\.$)/, `(line ${index + 1}`));
    }
  });
}

function decode({ name, content }: NamedContent): string {
  try {
    return textOf(typeof content === 'string' || ArrayBuffer.isView(content) ? content : new Uint8Array(content));
  } catch (error) {
    throw error instanceof ParseError ? unreadable(name, error.message) : error;
  }
}

function isContent(input: unknown): input is Content {
  return typeof input === 'string' || input instanceof ArrayBuffer || ArrayBuffer.isView(input);
}

function labelsOn(resource: unknown): Coding[] {
  const { meta, contained, resourceType, confidentiality: code } = (resource ?? {}) as Partial<Composition>;
  const inside = Array.isArray(contained) ? contained.flatMap(labelsOn) : [];
  const own = [meta?.security, inside].flat().filter(isObject) as Coding[];
  return resourceType === 'Composition' && code ? [...own, { system: CONFIDENTIALITY, code }] : own;
}

/** Every resource in the inputs, out of any Bundle. The inputs are not changed. */
export function readInputs(inputs: Input | Iterable<Input>, notes: Note[]): Copy[] {
  const copies: Copy[] = [];

  function addBundle(place: string, bundle: Bundle<FhirResource>, labels: Coding[]): void {
    const entries = bundle.entry ?? [];
    if (!Array.isArray(entries) || !entries.every(isObject))
      throw unreadable(place, 'Bundle.entry is not a list of entries.');
    const composition = bundle.type === 'document' ? (entries[0]?.resource as Composition | undefined) : undefined;
    if (composition?.status === 'entered-in-error') {
      notes.push(leftOut(place, 'entered-in-error', 'The whole document was entered in error.'));
      return;
    }
    const inherited = [...labels, ...labelsOn(composition)];
    for (const [index, { resource, fullUrl }] of entries.entries()) {
      const url = typeof fullUrl === 'string' && fullUrl ? fullUrl : undefined;
      if (resource) add(`${place}, entry ${index + 1}`, resource, inherited, bundle, url);
    }
  }

  function add(place: string, value: unknown, inherited: Coding[] = [], bundle?: object, fullUrl?: string): void {
    const type = isObject(value) ? value.resourceType : undefined;
    if (typeof type !== 'string') throw unreadable(place, 'This is not a FHIR resource: it has no "resourceType".');
    if (!isResourceType(type)) throw unreadable(place, `FHIR R4 has no resource type ${JSON.stringify(type)}.`);
    const resource = value as FhirResource;
    const labels = [...inherited, ...labelsOn(resource)];
    if (resource.resourceType === 'Bundle') addBundle(place, resource as Bundle<FhirResource>, labels);
    else {
      const hadEmptyElements = dropEmpty(resource);
      const misshapen = misshapenElement(value as Members, type);
      copies.push({ resource, fullUrl, bundles: new Set([bundle ?? NO_BUNDLE]), labels, misshapen, hadEmptyElements });
    }
  }

  function addContent(input: NamedContent): void {
    const text = decode(input);
    const values = parse(input.name, text);
    if (values.some(([, value]) => isObject(value) && 'resourceType' in value)) {
      for (const [place, value] of values) add(place, value);
      return;
    }
    // An export writes an empty file for a type of which there are none.
    const isBlank = text.trim() === '';
    const message = isBlank ? 'It is empty.' : 'It holds no FHIR resource in JSON, NDJSON or XML.';
    if (!input.optional && !isBlank) throw unreadable(input.name, message);
    notes.push(leftOut(input.name, 'not-fhir', message));
  }

  const isList = !isContent(inputs) && Symbol.iterator in Object(inputs);
  for (const [index, input] of (isList ? [...(inputs as Iterable<Input>)] : [inputs]).entries()) {
    const name = `Input ${index + 1}`;
    if (isContent(input)) addContent({ name, content: input });
    else if (isContent((input as NamedContent | undefined)?.content)) addContent(input as NamedContent);
    else add(name, cloneJson(input));
  }
  return copies;
}
