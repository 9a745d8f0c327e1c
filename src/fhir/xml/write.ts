import type { Resource } from 'fhir/r4';
import { isResourceType, type Property, typeInfoOf } from '../element-model.ts';
import { writtenNumber } from '../json/numbers.ts';
import { DEFAULT_SIZE_LIMITS, type SizeLimits } from '../limits.ts';
import { narrativeToXml } from './narrative.ts';
import { attribute, escapeAttribute, FHIR_NAMESPACE, XML_DECLARATION } from './syntax.ts';

type Node = Record<string, unknown>;
type Write = (piece: string) => void;

/** A resource in FHIR XML. The result is always well-formed: whatever R4 does not define has no XML form and is left out. */
export function writeXml(resource: Resource): string {
  let text = '';
  writeXmlInPieces(resource, (piece) => {
    text += piece;
  });
  return text;
}

export function writeXmlInPieces(resource: Resource, write: Write, limits = DEFAULT_SIZE_LIMITS): void {
  const type = resource.resourceType;
  if (!isResource(resource)) throw new TypeError(`${JSON.stringify(type)} is not an R4 resource type.`);
  write(XML_DECLARATION);
  new ResourceWriter(write, limits).element(type, type, resource, attribute('xmlns', FHIR_NAMESPACE));
}

class ResourceWriter {
  readonly #write: Write;
  readonly #limits: SizeLimits;
  /** Whether the last start tag still lacks its end, which depends on whether the element has content. */
  #isInStartTag = false;

  constructor(write: Write, limits: SizeLimits) {
    this.#limits = limits;
    this.#write = write;
  }

  element(name: string, type: string, node: Node, ownAttributes = ''): void {
    const properties = propertiesOf(node, type);
    let attributes = '';
    for (const property of properties) {
      if (property.attribute) attributes += valueAttribute(property.name, node, property.name);
    }
    this.#content(`<${name}${attributes}${ownAttributes}`);
    this.#isInStartTag = true;
    for (const property of properties) if (!property.attribute) this.#occurrences(node, property);
    this.#write(this.#isInStartTag ? '/>' : `</${name}>`);
    this.#isInStartTag = false;
  }

  #content(markup: string): void {
    if (this.#isInStartTag) this.#write('>');
    this.#write(markup);
    this.#isInStartTag = false;
  }

  #occurrences(node: Node, property: Property): void {
    const value = node[property.name];
    const primitiveElement = property.kind === 'primitive' ? node[`_${property.name}`] : undefined;
    if (!Array.isArray(value) && !Array.isArray(primitiveElement)) {
      this.#occurrence(property, node, property.name, primitiveElement);
      return;
    }
    const values = Array.isArray(value) ? value : [value];
    const primitiveElements = Array.isArray(primitiveElement) ? primitiveElement : [primitiveElement];
    for (let index = 0; index < Math.max(values.length, primitiveElements.length); index++) {
      this.#occurrence(property, values, index, primitiveElements[index]);
    }
  }

  /** `primitiveElement` is the JSON companion (`_birthDate`) that holds a primitive's id and extensions. */
  #occurrence({ name, type, kind }: Property, parent: object, key: string | number, primitiveElement: unknown): void {
    const value = (parent as Node)[key];
    if (kind === 'complex' && isNode(value)) this.element(name, type, value);
    else if (kind === 'xhtml' && typeof value === 'string') this.#content(narrativeToXml(value, this.#limits));
    else if (kind === 'resource' && isResource(value)) {
      this.#content(`<${name}>`);
      this.element(value.resourceType, value.resourceType, value);
      this.#content(`</${name}>`);
    } else if (kind === 'primitive') {
      const text = valueText(parent, key);
      if (isNode(primitiveElement)) this.element(name, type, primitiveElement, valueAttribute('value', parent, key));
      else if (text !== undefined) {
        // The value is a piece of its own, because joining it to its tag would copy megabytes of an attachment.
        this.#content(`<${name} value="`);
        this.#write(escapeAttribute(text));
        this.#write('"/>');
      }
    }
  }
}

function propertiesOf(node: Node, type: string): Property[] {
  const typeInfo = typeInfoOf(type);
  const present: Property[] = [];
  for (const key of Object.keys(node)) {
    const property = typeInfo?.get(key.startsWith('_') ? key.slice(1) : key);
    if (property && !present.includes(property)) present.push(property);
  }
  return present.sort((a, b) => a.order - b.order);
}

function valueText(parent: object, key: string | number): string | undefined {
  const value = (parent as Node)[key];
  if (typeof value === 'number') return writtenNumber(parent, key);
  return typeof value === 'string' || typeof value === 'boolean' ? String(value) : undefined;
}

function valueAttribute(name: string, parent: object, key: string | number): string {
  const text = valueText(parent, key);
  return text === undefined ? '' : attribute(name, text);
}

function isNode(value: unknown): value is Node {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isResource(value: unknown): value is Node & Resource {
  return isNode(value) && typeof value.resourceType === 'string' && isResourceType(value.resourceType);
}
