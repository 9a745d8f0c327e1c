import { type Property, typeInfoOf } from '../../../fhir/element-model.ts';
import { isObject, type JsonObject, Node } from '../engine/node.ts';
import type { Decimal } from './decimal.ts';
import type { Moment } from './moment.ts';
import type { Quantity } from './quantity.ts';

/** A node of the input, or a value that an expression computed. A `number` is an Integer. */
export type Item = Node | string | number | boolean | Decimal | Quantity | Moment;

export const NONE: Item[] = [];

/** The JSON properties that an element name refers to in one type. */
interface ElementLookup {
  type: string;
  property: Property | undefined;
  /** For a choice, the JSON keys under which it may appear. */
  choices: Map<string, Property> | undefined;
}

const UNKNOWN: ElementLookup = { type: '', property: undefined, choices: undefined };

/**
 * Reads one named element from nodes. It caches the lookup for the last type, which is nearly always the next one too.
 */
export class Member {
  readonly #name: string;
  readonly #primitiveElementName: string;
  readonly #byType = new Map<string, ElementLookup>();
  #last = UNKNOWN;

  constructor(name: string) {
    this.#name = name;
    this.#primitiveElementName = `_${name}`;
  }

  addValues(node: Node, into: Item[]): void {
    const object = node.children;
    const property = object && this.#find(node.type, object);
    if (property) addNodes(node, property, object[property.name], this.#primitiveElementIn(object, property), into);
  }

  /** Like `addValues`, but returns the values, and avoids growing a list when there is one value or none. */
  valuesOf(node: Node): Item[] {
    const object = node.children;
    const property = object && this.#find(node.type, object);
    if (!property) return NONE;
    const value = object[property.name];
    const primitiveElement = this.#primitiveElementIn(object, property);
    if (primitiveElement === undefined && !Array.isArray(value))
      return isPresent(value) ? [new Node(value, undefined, property.type, node, property.name, -1)] : NONE;
    const values: Item[] = [];
    addNodes(node, property, value, primitiveElement, values);
    return values;
  }

  existsIn(node: Node): boolean {
    const object = node.children;
    const property = object && this.#find(node.type, object);
    if (!property) return false;
    return (
      property.choice ||
      isPresent(object[this.#name]) ||
      (property.kind === 'primitive' && isPresent(object[this.#primitiveElementName]))
    );
  }

  #primitiveElementIn(object: JsonObject, { kind, choice, name }: Property): unknown {
    return kind === 'primitive' ? object[choice ? `_${name}` : this.#primitiveElementName] : undefined;
  }

  #find(type: string, object: JsonObject): Property | undefined {
    if (type !== this.#last.type) this.#last = this.#byType.get(type) ?? this.#lookUp(type);
    const { property, choices } = this.#last;
    if (!choices) return property;
    for (const key in object) {
      const chosen = choices.get(key);
      if (chosen && isPresent(object[key])) return chosen;
    }
    return undefined;
  }

  #lookUp(type: string): ElementLookup {
    const layout = typeInfoOf(type);
    if (!layout) return UNKNOWN;
    const property = layout.get(this.#name);
    const alternatives = [...layout.values()].filter(
      (each) => each.choice && (property ? each === property : each.element === this.#name),
    );
    const keyed = alternatives.flatMap((each): [string, Property][] => [
      [each.name, each],
      [`_${each.name}`, each],
    ]);
    const lookup = { type, property, choices: keyed.length > 0 ? new Map(keyed) : undefined };
    this.#byType.set(type, lookup);
    return lookup;
  }
}

function isPresent(value: unknown): boolean {
  return value !== undefined && value !== null && (!Array.isArray(value) || value.length > 0);
}

function addNodes(
  parent: Node,
  { name, type }: Property,
  value: unknown,
  primitiveElement: unknown,
  into: Item[],
): void {
  if (!Array.isArray(value) && !Array.isArray(primitiveElement)) {
    if (isPresent(value) || isObject(primitiveElement))
      into.push(new Node(value ?? undefined, primitiveElement, type, parent, name, -1));
    return;
  }
  const values: unknown[] = Array.isArray(value) ? value : [];
  const primitiveElements: unknown[] = Array.isArray(primitiveElement) ? primitiveElement : [];
  for (let index = 0; index < values.length || index < primitiveElements.length; index++) {
    if (!isPresent(values[index]) && !isObject(primitiveElements[index])) continue;
    into.push(new Node(values[index] ?? undefined, primitiveElements[index], type, parent, name, index));
  }
}

export function childrenOf(node: Node): Node[] {
  const children: Node[] = [];
  const object = node.children ?? {};
  const layout = typeInfoOf(node.type);
  for (const key in object) {
    const name = key.startsWith('_') ? key.slice(1) : key;
    const property = layout?.get(name);
    if (!property || (name !== key && name in object)) continue;
    addNodes(node, property, object[name], property.kind === 'primitive' ? object[`_${name}`] : undefined, children);
  }
  return children;
}

export function descendantsOf(node: Node): Node[] {
  const found = childrenOf(node);
  for (const each of found) {
    if (each.children) for (const child of childrenOf(each)) found.push(child);
  }
  return found;
}
