import { SaxesParser, type SaxesTagNS } from 'saxes';
import { DEFAULT_SIZE_LIMITS, MAX_NESTING, type SizeLimits } from '../limits.ts';
import { ParseError, quoted } from '../parse-error.ts';
import { FHIR_NAMESPACE } from './syntax.ts';

export interface XmlElement {
  /** The local name. */
  name: string;
  prefix: string;
  namespace: string;
  /** By name as written (`value`, `xsi:type`), namespace declarations included. */
  attributes: Record<string, string>;
  children: XmlElement[];
  /** The text directly inside, joined. The indentation between FHIR's own elements is left out. */
  text: string;
  /** How much of the parent's `text` comes before this element. */
  textBefore: number;
  /** Offsets in the source, from the first `<` to just after the last `>`. */
  start: number;
  end: number;
  /** A construct directly inside that is legal XML but that some vocabularies forbid. */
  holds: 'CDATA section' | 'processing instruction' | undefined;
}

const NO_ATTRIBUTES: Record<string, string> = Object.freeze({});
const NO_CHILDREN: XmlElement[] = [];
const NOT_SPACE = /[^ \t\r\n]/;
const BAD_REFERENCE = /<!--|<!\[CDATA\[|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)(?:\w{1,30};)?/;

/** Is told of each element as it is read. */
export interface XmlListener {
  opened?(element: XmlElement): void;
  closed?(element: XmlElement): void;
  /** Whether the next element is to be added to its parent's `children`. */
  readonly keepsTree: boolean;
}

/** Parses a well-formed XML 1.0 document. Throws `ParseError` for anything else, and for any DOCTYPE. */
export function readXml(text: string, limits = DEFAULT_SIZE_LIMITS, listener?: XmlListener): XmlElement {
  if (text.length > limits.MAX_XML_BREAKS) limitBreaks(text, limits);
  const parser = new TreeParser(text, limits, listener);
  parser.write(text).close();
  return parser.root as XmlElement;
}

/** Whether `readXml` would accept the text, found without building its tree. */
export function isWithinXmlLimits(text: string, limits: SizeLimits): boolean {
  try {
    readXml(text, limits, { keepsTree: false });
    return true;
  } catch (error) {
    if (error instanceof ParseError) return false;
    throw error;
  }
}

function limitBreaks(text: string, { MAX_XML_BREAKS }: SizeLimits): void {
  const breaks = /[\t\n\r&?\]-]/g;
  for (let count = 1; breaks.test(text); count++) {
    if (count <= MAX_XML_BREAKS) continue;
    const reason = `The XML has more than ${MAX_XML_BREAKS} tabs, line ends, entities and markup characters`;
    throw new ParseError(reason, text, breaks.lastIndex - 1, 'too-costly');
  }
}

/** A subclass, because V8 makes a plain `SaxesParser` several times slower once it has this many handlers. */
class TreeParser extends SaxesParser<{ xmlns: true; forceXMLVersion: true; defaultXMLVersion: '1.0' }> {
  root: XmlElement | undefined;
  readonly #source: string;
  readonly #limits: SizeLimits;
  readonly #listener: XmlListener | undefined;
  readonly #open: XmlElement[] = [];
  #lastClosed: XmlElement | undefined;
  #lastTagEnd = 0;
  #nodeCount = 0;
  #resourceCount = 0;

  constructor(source: string, limits: SizeLimits, listener: XmlListener | undefined) {
    super({ xmlns: true, forceXMLVersion: true, defaultXMLVersion: '1.0' });
    this.#source = source;
    this.#limits = limits;
    this.#listener = listener;
    this.on('opentag', (tag) => this.#openElement(tag));
    this.on('closetag', () => this.#closeElement());
    this.on('attribute', () => this.#countNode());
    this.on('text', (text) => this.#addText(text));
    this.on('cdata', (text) => this.#addText(text, 'CDATA section'));
    this.on('processinginstruction', () => this.#addText('', 'processing instruction'));
    this.on('doctype', () => {
      const reason = 'XML with a DOCTYPE is refused, because its entities could expand without limit or name files';
      throw new ParseError(reason, source, source.indexOf('<!DOCTYPE'), 'security');
    });
  }

  override makeError(message: string): Error {
    const malformed = (reason: string, offset: number): ParseError =>
      new ParseError(`The XML is malformed: ${reason}`, this.#source, Math.max(0, offset));
    // The parser takes everything from a stray "&" to the next ";" for a name, and so notices it far too late.
    const reference = BAD_REFERENCE.exec(this.#source.slice(this.#lastTagEnd, this.position));
    if (reference?.[0].startsWith('&')) {
      const reason = `${quoted(reference[0])} is not an XML entity; write &amp; for "&", or a number such as &#160;`;
      return malformed(reason, this.#lastTagEnd + reference.index);
    }
    if (message === 'unexpected close tag.' && this.#lastClosed) {
      const reason = `expected the end tag of ${quoted(this.#lastClosed.name)}`;
      return malformed(reason, this.#source.lastIndexOf('<', this.position - 1));
    }
    return malformed(message.replace(/\.$/, '').slice(0, 200), this.position - 1);
  }

  #openElement(tag: SaxesTagNS): void {
    this.#countNode();
    const { MAX_RESOURCES } = this.#limits;
    // In FHIR, only a resource's name begins with a capital.
    if (/^[A-Z]/.test(tag.local) && ++this.#resourceCount > MAX_RESOURCES)
      throw this.#tooCostly(`has more than ${MAX_RESOURCES} resources`);
    this.#lastTagEnd = this.position;
    const parent = this.#open.at(-1);
    const element: XmlElement = {
      name: tag.local,
      prefix: tag.prefix,
      namespace: tag.uri,
      attributes: attributesOf(tag),
      children: NO_CHILDREN,
      text: '',
      textBefore: parent?.text.length ?? 0,
      start: this.#source.lastIndexOf('<', this.position - 1),
      end: this.position,
      holds: undefined,
    };
    if (parent && this.#listener?.keepsTree !== false) addChild(parent, element);
    this.#listener?.opened?.(element);
    this.root ??= element;
    if (this.#open.push(element) > MAX_NESTING) throw this.#tooCostly(`is nested more than ${MAX_NESTING} levels deep`);
  }

  #closeElement(): void {
    this.#lastTagEnd = this.position;
    this.#lastClosed = this.#open.pop();
    if (!this.#lastClosed) return;
    this.#lastClosed.end = this.position;
    this.#listener?.closed?.(this.#lastClosed);
  }

  #addText(text: string, construct?: XmlElement['holds']): void {
    const element = this.#open.at(-1);
    if (!element) return;
    element.holds ??= construct;
    if (element.namespace !== FHIR_NAMESPACE || element.text !== '' || NOT_SPACE.test(text)) element.text += text;
  }

  #countNode(): void {
    const { MAX_XML_NODES } = this.#limits;
    if (++this.#nodeCount > MAX_XML_NODES)
      throw this.#tooCostly(`has more than ${MAX_XML_NODES} elements and attributes`);
  }

  #tooCostly(reason: string): ParseError {
    return new ParseError(`The XML ${reason}`, this.#source, this.position - 1, 'too-costly');
  }
}

function addChild(parent: XmlElement, child: XmlElement): void {
  // A large document has tens of thousands of elements, and most have one child or none. `push` reserves room for 17.
  if (parent.children === NO_CHILDREN) parent.children = [child];
  else parent.children.push(child);
}

function attributesOf(tag: SaxesTagNS): Record<string, string> {
  const attributes = Object.values(tag.attributes);
  if (attributes.length === 1 && attributes[0]?.name === 'value') return { value: attributes[0].value };
  return attributes.length === 0
    ? NO_ATTRIBUTES
    : Object.fromEntries(attributes.map(({ name, value }) => [name, value]));
}
