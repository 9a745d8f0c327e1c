// Words for any element at all. A data type is known by its shape, and whatever its wording does not take is shown
// plainly under its element's name, so an element that nobody thought of is never lost.
import type { Annotation, Attachment, Coding, Extension, Reference } from 'fhir/r4';
import type { Fact } from './facts.ts';
import { referenceText } from './participants.ts';
import { quantityText, rangeText, ratioText } from './quantities.ts';
import type { Located } from './resolver.ts';
import { timingText } from './timing.ts';
import { codeText, conceptText, dateText, identifierText, joined, listed, periodText, type Text } from './words.ts';

type Element = Record<string, unknown>;
type From = Located<unknown>;

const CHOICE_TYPE =
  /(?<=[a-z])(Age|Annotation|Attachment|Boolean|CodeableConcept|Coding|DateTime|Duration|Instant|Integer|Period|PositiveInt|Quantity|Range|Ratio|Reference|SampledData|String|Timing)$|(?<=^value)[A-Z]\w+$/;
/** These end in a type's name, but are not choices. */
const NOT_CHOICES = /^(referenceRange|maxDosePerPeriod|validityPeriod|dataPeriod|expectedSupplyDuration|doseQuantity)$/;
const FREE_TEXT = /String$|^(text|display|description|title|value|lotNumber|summary|conclusion)$/;
/** These point into a narrative, and say nothing themselves. */
const NARRATIVE_LINK = /\/StructureDefinition\/(narrativeLink|textLink)$/;

/** An element's name without the type that a choice adds: `onset` for `onsetDateTime`. */
function elementName(key: string): string {
  const name = key.replace(/^_/, '');
  return NOT_CHOICES.test(name) ? name : name.replace(CHOICE_TYPE, '');
}

/** Whether a key in JSON holds this element. Most keys do not contain its name, which is far quicker to see. */
export function isElement(key: string, name: string): boolean {
  return key.includes(name) && elementName(key) === name;
}

/** `lastOccurrence` as "Last occurrence". */
export function labelOf(name: string): string {
  return codeText(name.replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)) ?? '';
}

function referredText(from: From, reference: Reference): string {
  const name = referenceText(from, reference);
  const found = from.follow(reference)?.resource;
  if (name) return conceptText({ text: name, coding: [{ display: reference.display }] }) ?? name;
  return found ? labelOf(found.resourceType) : `${reference.reference ?? 'Something'}, which is not in this document`;
}

function attachmentText({ title, contentType = '', data, url }: Attachment): string {
  if (data && /^text\/plain/.test(contentType)) {
    try {
      const bytes = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
      return joined([title, new TextDecoder('utf-8', { fatal: true }).decode(bytes)], ': ');
    } catch {
      // It is then named, as any other attachment is.
    }
  }
  return `${title ?? 'An attachment'} (${joined([contentType, url, 'not shown here'], ', ')})`;
}

function noteText({ text, time, authorString, authorReference }: Annotation, from: From): string {
  const author = authorString ?? (authorReference && referredText(from, authorReference));
  const signature = joined([author, dateText(time)], ', ');
  return joined([text, signature && `(${signature})`], ' ');
}

interface DataType {
  /** An element is of this type if it has one of these keys, and none that the type lacks. */
  keys: string[];
  otherKeys?: string[];
  text(value: never, from: From, isMeasurement: boolean): Text;
}

const DATA_TYPES: DataType[] = [
  { keys: ['coding', 'text'], text: (concept) => conceptText(concept) },
  { keys: ['reference', 'display'], otherKeys: ['type', 'identifier'], text: (to, from) => referredText(from, to) },
  {
    keys: ['code', 'display'],
    otherKeys: ['system', 'version', 'userSelected'],
    text: (coding: Coding) => conceptText({ coding: [coding] }),
  },
  {
    keys: ['value', 'unit'],
    otherKeys: ['comparator', 'system', 'code'],
    text: (value, _, isMeasurement) =>
      typeof (value as Element).value === 'string' ? identifierText(value) : quantityText(value, isMeasurement),
  },
  { keys: ['low', 'high'], text: (range, _, isMeasurement) => rangeText(range, isMeasurement) },
  { keys: ['numerator', 'denominator'], text: (ratio, _, isMeasurement) => ratioText(ratio, isMeasurement) },
  { keys: ['start', 'end'], text: periodText },
  { keys: ['repeat', 'event'], otherKeys: ['code'], text: timingText },
  { keys: ['text'], otherKeys: ['time', 'authorString', 'authorReference'], text: noteText },
  {
    keys: ['contentType', 'url', 'title'],
    otherKeys: ['data', 'language', 'size', 'hash', 'creation'],
    text: attachmentText,
  },
];

const isExtra = (key: string): boolean => /^(_|id$|extension$|modifierExtension$)/.test(key);

function dataTypeOf(element: Element): DataType | undefined {
  // A backbone element can have nothing but a `code`, a `reference` or an `event`, which is then not a string.
  if ([element.reference, element.event].flat().some((each) => each && typeof each === 'object')) return undefined;
  if (typeof element.code === 'object' && !('repeat' in element || 'event' in element)) return undefined;
  const own = Object.keys(element).filter((key) => !isExtra(key) && element[key] !== undefined);
  return DATA_TYPES.find(
    ({ keys, otherKeys = [] }) =>
      own.some((key) => keys.includes(key)) && own.every((key) => keys.includes(key) || otherKeys.includes(key)),
  );
}

function extensionFacts(extensions: Extension[], from: From, isModifier: boolean): Fact[] {
  return extensions
    .filter(({ url }) => isModifier || !NARRATIVE_LINK.test(url))
    .map(({ url, ...content }): Fact => {
      const name = labelOf(String(url).replace(/^.*[/#]/, ''));
      const facts = plainFacts(content, from).map(([label, text]) => (label === 'Value' ? text : `${label}: ${text}`));
      const label = name === 'Data absent reason' ? 'Not given' : name;
      return [isModifier ? `${label} (changes the meaning)` : label, facts.join(', ')];
    });
}

/** Each element under its own name, in an order that does not depend on how the file was written. */
export function plainFacts(parent: object, from: From, isMeasurement = false): Fact[] {
  return Object.entries(parent)
    .filter(([key, value]) => key !== 'id' && value !== undefined)
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .flatMap(([key, value]): Fact[] =>
      key === 'extension' || key === 'modifierExtension'
        ? extensionFacts(value as Extension[], from, key !== 'extension')
        : [[labelOf(elementName(key)), valueText(value, from, key, isMeasurement)]],
    )
    .filter(([, text]) => text !== '');
}

/** The same, run together in one line. */
function plainText(parent: object, from: From, isMeasurement = false): string {
  const facts = plainFacts(parent, from, isMeasurement);
  return facts.map(([label, text]) => `${label.toLowerCase()}: ${text}`).join(', ');
}

/** The extensions of a value and of its parts, which no data type's wording takes. */
export function extensionsText(element: object, from: From): string {
  const members = Object.entries(element);
  // What is said of a coding or of a text is a translation of it, or a link to it.
  const own = members.filter(([key]) => isExtra(key) && key !== '_text' && key !== '_display');
  const parts = members
    .filter(([key, part]) => typeof part === 'object' && part && key !== 'coding' && !isExtra(key))
    .map(([, part]) => extensionsText(part, from));
  return joined([own.length > 0 && plainText(Object.fromEntries(own), from), ...parts], ', ');
}

/** Any element's value in words. `key` is the element's name in JSON. */
export function valueText(value: unknown, from: From, key = '', isMeasurement = false): string {
  if (value === undefined || value === null) return '';
  if (Array.isArray(value)) return listed(value, (each) => valueText(each, from, key, isMeasurement), '; ');
  if (typeof value === 'boolean') return value ? 'Yes' : 'No';
  if (typeof value === 'string') return FREE_TEXT.test(key) ? value : (dateText(value) ?? '');
  if (typeof value !== 'object') return String(value);
  const type = dataTypeOf(value as Element);
  if (!type) return plainText(value, from, isMeasurement);
  const extensions = extensionsText(value, from);
  const text = type.text(value as never, from, isMeasurement);
  return joined([text && key.endsWith('Age') ? `age ${text}` : text, extensions && `(${extensions})`], ' ');
}

/** The elements of a resource or of a part of one. Each is worded once, and those that are left can be asked for. */
export class Elements {
  readonly #left: Element;
  readonly #from: From;
  readonly #isMeasurement: boolean;

  constructor(parent: object, from: From, isMeasurement = false) {
    this.#left = { ...parent };
    this.#from = from;
    this.#isMeasurement = isMeasurement;
  }

  /** Takes elements that the caller words itself, or that have nothing to say. */
  skip(...keys: string[]): void {
    for (const key of keys) delete this.#left[key];
  }

  /** Takes an element, whichever type it has, and gives its words. */
  take(name: string): string {
    const keys = Object.keys(this.#left).filter((key) => isElement(key, name));
    if (keys.length === 0) return '';
    const texts = keys.sort().map((key) => valueText(this.#left[key], this.#from, key, this.#isMeasurement));
    this.skip(...keys);
    return joined(texts, ', ');
  }

  /** The same, between some words, if it is there. */
  phrase(before: string, name: string, after = ''): string {
    const text = this.take(name);
    return text && before + text + after;
  }

  restAsFacts(): Fact[] {
    return plainFacts(this.#left, this.#from, this.#isMeasurement);
  }

  restAsText(): string {
    return plainText(this.#left, this.#from, this.#isMeasurement);
  }
}
