import type { Resource } from 'fhir/r4';
import { isResourceType, jsonTypeOf, type Property, type TypeInfo, typeInfoOf } from '../element-model.ts';
import { copyWrittenNumbers, keepWrittenNumber, writtenNumber } from '../json/numbers.ts';
import { MAX_NESTING, type SizeLimits } from '../limits.ts';
import type { Issue } from '../outcome.ts';
import { ParseError, quoted } from '../parse-error.ts';
import { wrongNamespace, XmlIssueCollector } from './issues.ts';
import { narrativeFromXml } from './narrative.ts';
import { readXml, type XmlElement, type XmlListener } from './reader.ts';
import { FHIR_NAMESPACE } from './syntax.ts';

type Node = Record<string, unknown>;

/** The occurrences of one property. JSON splits a primitive in two: `given` has the values and `_given` the extras. */
interface Occurrences {
  values: unknown[];
  /** Each one's id and extensions, or null. */
  extras: (Node | null)[];
}

/** An element that has begun and not yet ended. */
interface OpenElement {
  element: XmlElement;
  /** What it stands for in its parent. A resource's own element has none. */
  property: Property | undefined;
  type: string;
  path: string;
  /** Levels of the JSON shape, so that whatever is read here can be stored as JSON and read again. */
  depth: number;
  /** What it becomes. For an element that wraps a resource, this is that resource. */
  node: Node;
  childCount: number;
  children: Map<Property, Occurrences> | undefined;
  previous: Property | undefined;
}

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?$/;

/** Turns FHIR XML into the JSON shape. Errors still visible there, such as empty elements, are left to validation. */
export function readXmlResource(source: string, limits: SizeLimits): { resource: Resource; issues: Issue[] } {
  const reader = new ResourceReader(source);
  const root = readXml(source, limits, reader);
  if (!isResourceType(root.name)) {
    throw new ParseError(`The root element ${quoted(root.name)} is not a FHIR R4 resource`, source, root.start);
  }
  if (root.namespace !== FHIR_NAMESPACE) throw new ParseError(wrongNamespace(root).slice(0, -1), source, root.start);
  if (reader.tooDeep) {
    const reason = `The resource is nested more than ${MAX_NESTING} levels deep`;
    throw new ParseError(reason, source, reader.tooDeep.start, 'too-costly');
  }
  return { resource: reader.resource as unknown as Resource, issues: reader.collector.issues(source) };
}

/** Builds the resource as its elements are read. A tree of them would take more memory than the resource does. */
class ResourceReader implements XmlListener {
  readonly collector = new XmlIssueCollector();
  resource: Node | undefined;
  tooDeep: XmlElement | undefined;
  readonly #source: string;
  /** Undefined stands for an element that is not read, or is within a narrative. */
  readonly #open: (OpenElement | undefined)[] = [];
  #narrative: XmlElement | undefined;

  constructor(source: string) {
    this.#source = source;
  }

  get keepsTree(): boolean {
    return this.#narrative !== undefined;
  }

  opened(element: XmlElement): void {
    const parent = this.#open.at(-1);
    let open: OpenElement | undefined;
    if (this.#open.length === 0) {
      this.resource = { resourceType: element.name };
      open = this.#beginResource(element, this.resource, element.name, 1);
    } else if (parent && !this.#narrative) {
      const isWrapped = parent.property?.kind === 'resource';
      open = isWrapped ? this.#beginWrapped(element, parent) : this.#beginChild(element, parent);
    }
    this.#open.push(open);
  }

  closed(element: XmlElement): void {
    const open = this.#open.pop();
    if (!open) return;
    const { property, node, type, path } = open;
    const occurrences = property && (this.#open.at(-1)?.children?.get(property) as Occurrences);
    if (property?.kind === 'xhtml') {
      occurrences?.values.push(narrativeFromXml(element, this.#source));
      this.#narrative = undefined;
      return;
    }
    for (const [child, read] of open.children ?? []) addOccurrences(node, child, read);
    if (property?.kind === 'primitive') this.#addPrimitive(open, property, occurrences as Occurrences);
    else occurrences?.values.push(node);
    const allows = (name: string): boolean =>
      property?.kind !== 'resource' &&
      (isAttribute(type, name) || (property?.kind === 'primitive' && name === 'value'));
    this.collector.checkMarkup(element, path, allows);
  }

  #begin(element: XmlElement, property: Property | undefined, node: Node, path: string, depth: number): OpenElement {
    const type = property?.type ?? element.name;
    if (property?.kind === 'xhtml') this.#narrative = element;
    else if (property?.kind !== 'resource') {
      if (depth > MAX_NESTING) this.tooDeep ??= element;
      for (const name in element.attributes) if (isAttribute(type, name)) node[name] = element.attributes[name];
    }
    return { element, property, type, path, depth, node, childCount: 0, children: undefined, previous: undefined };
  }

  #beginResource(element: XmlElement, resource: Node, path: string, depth: number): OpenElement | undefined {
    return isResourceType(element.name) ? this.#begin(element, undefined, resource, path, depth) : undefined;
  }

  #beginWrapped(element: XmlElement, wrapper: OpenElement): OpenElement | undefined {
    const { path, depth } = wrapper;
    if (++wrapper.childCount === 2)
      this.collector.report(element, path, `The element "${wrapper.element.name}" must hold exactly one resource.`);
    if (wrapper.childCount > 1) return undefined;
    this.collector.checkNamespace(element, wrapper.element, path);
    wrapper.node.resourceType = element.name;
    return this.#beginResource(element, wrapper.node, path, depth);
  }

  #beginChild(element: XmlElement, parent: OpenElement): OpenElement | undefined {
    const { type, previous } = parent;
    const property = this.collector.propertyOf(element, type, typeInfoOf(type) as TypeInfo, parent.path);
    if (!property) return undefined;
    parent.children ??= new Map();
    const count = parent.children.get(property)?.values.length ?? 0;
    const path = `${parent.path}.${property.name}${property.repeats ? `[${count}]` : ''}`;
    if (count > 0 && !property.repeats) {
      this.collector.report(element, path, `The element "${element.name}" is repeated, but ${type} allows only one.`);
      return undefined;
    }
    if (previous && property.order < previous.order) {
      const text = `The element "${element.name}" is out of order: in ${type} it comes before "${previous.name}".`;
      this.collector.report(element, path, text);
    }
    if (property.kind !== 'xhtml') this.collector.checkNamespace(element, parent.element, path);
    if (count === 0) parent.children.set(property, { values: [], extras: [] });
    parent.previous = property;
    return this.#begin(element, property, {}, path, parent.depth + (property.repeats ? 2 : 1));
  }

  #addPrimitive({ element, node, path }: OpenElement, property: Property, { values, extras }: Occurrences): void {
    const written = element.attributes.value;
    const value = written === undefined ? null : this.#typedValue(written, property.type, element, path);
    if (typeof value === 'number') keepWrittenNumber(values, values.length, written as string);
    values.push(value);
    // An element with nothing at all stays as an empty object, for the validator to report.
    extras.push(Object.keys(node).length > 0 || (written === undefined && element.text.trim() === '') ? node : null);
  }

  #typedValue(written: string, type: string, element: XmlElement, path: string): unknown {
    const jsonType = jsonTypeOf(type);
    if (jsonType === 'string') return written;
    if (jsonType === 'number' && NUMBER.test(written)) return Number(written);
    if (jsonType === 'boolean' && (written === 'true' || written === 'false')) return written === 'true';
    const expected = jsonType === 'boolean' ? '"true" or "false"' : 'digits, with no spaces, "+" or leading zeros';
    this.collector.report(element, path, `${quoted(written)} is not a valid ${type}: expected ${expected}.`, 'value');
    return null;
  }
}

function isAttribute(type: string, name: string): boolean {
  return typeInfoOf(type)?.get(name)?.attribute === true;
}

/** The lists are copied, because one that has been added to has room for 17 items. */
function addOccurrences(node: Node, { name, repeats }: Property, { values, extras }: Occurrences): void {
  if (values.some((value) => value !== null)) {
    node[name] = repeats ? values.slice() : values[0];
    if (repeats) copyWrittenNumbers(values, node[name] as unknown[]);
    else if (typeof values[0] === 'number') keepWrittenNumber(node, name, writtenNumber(values, 0));
  }
  if (extras.some((extra) => extra !== null)) node[`_${name}`] = repeats ? extras.slice() : extras[0];
}
