import { MAX_NESTING } from '../../../fhir/limits.ts';

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isSameJson(first: unknown, second: unknown): boolean {
  if (typeof first !== 'object' || typeof second !== 'object' || !first || !second) return first === second;
  const [a, b] = [first as JsonObject, second as JsonObject];
  for (const key in a) if (!isSameJson(a[key], b[key])) return false;
  for (const key in b) if (a[key] === undefined && b[key] !== undefined) return false;
  return true;
}

/** Stops a validation that would otherwise take unbounded time or stack. */
export class TooCostlyError extends Error {}

/** A value and its location in the input. Its path is built only when an issue is reported. */
export class Node {
  // `declare` stops each field being initialised twice, which matters because a Node is made for most values.
  declare readonly value: unknown;
  /** For a primitive, the JSON property `_name`, which holds its id and extensions. */
  declare readonly primitiveElement: unknown;
  /** The name of a FHIR type or backbone element. For a resource, it is the `resourceType`. */
  declare readonly type: string;
  declare readonly parent: Node | undefined;
  declare readonly name: string;
  /** -1 when the element does not repeat. */
  declare readonly index: number;
  declare readonly depth: number;

  constructor(
    value: unknown,
    primitiveElement: unknown,
    type: string,
    parent: Node | undefined,
    name: string,
    index: number,
  ) {
    this.value = value;
    this.primitiveElement = primitiveElement;
    this.type =
      type === 'Resource' && isObject(value) && typeof value.resourceType === 'string' ? value.resourceType : type;
    this.parent = parent;
    this.name = name;
    this.index = index;
    this.depth = parent ? parent.depth + 1 : 0;
    if (this.depth > MAX_NESTING) throw new TooCostlyError(`Elements are nested more than ${MAX_NESTING} deep.`);
  }

  static root(resource: unknown): Node {
    const type = isObject(resource) && typeof resource.resourceType === 'string' ? resource.resourceType : '';
    return new Node(resource, undefined, 'Resource', undefined, /^\w{1,64}$/.test(type) ? type : 'Resource', -1);
  }

  /** The object that holds this node's children, if it has any. */
  get children(): JsonObject | undefined {
    if (isObject(this.value)) return this.value;
    return isObject(this.primitiveElement) ? this.primitiveElement : undefined;
  }

  /** A child location to report an issue at, whether or not the input has a value there. */
  at(name: string, index = -1): Node {
    return new Node(undefined, undefined, '', this, name, index);
  }

  get path(): string {
    const step = this.index < 0 ? this.name : `${this.name}[${this.index}]`;
    return this.parent ? `${this.parent.path}.${step}` : step;
  }
}

/** The strings found under the chosen keys, at any depth. */
export function stringsAt(value: object, isChosen: (key: string) => boolean, found = new Set<string>()): Set<string> {
  if (Array.isArray(value)) {
    for (const item of value) if (typeof item === 'object' && item) stringsAt(item, isChosen, found);
    return found;
  }
  for (const key in value) {
    const child = (value as JsonObject)[key];
    if (typeof child === 'object' && child) stringsAt(child, isChosen, found);
    else if (typeof child === 'string' && isChosen(key)) found.add(child);
  }
  return found;
}
