import { isObject, isSameJson, Node } from '../engine/node.ts';
import { childrenOf, type Item } from './navigate.ts';
import { compareQuantities, equivalentQuantities, type Quantity, quantityKey } from './quantity.ts';
import {
  compare,
  compareDigits,
  type Environment,
  isMoment,
  isTime,
  momentOf,
  plain,
  quantityOf,
  type WithUnits,
} from './values.ts';

export function equal(left: Item, right: Item, environment: WithUnits): boolean | undefined {
  const a = plain(left);
  const b = plain(right);
  if (a === undefined || b === undefined) return false;
  if (typeof a === 'object' || typeof b === 'object') {
    if (isSameJson(a, b)) return true;
    const quantities = quantitiesOf(left, right);
    return quantities ? isZero(compareQuantities(...quantities, environment.units)) : false;
  }
  if (typeof a === 'number') return a === b && compareDigits(left, right) === 0;
  if (a === b || !isMoment(left) || !isMoment(right) || isTime(left) !== isTime(right)) return a === b;
  return isZero(compare(left, right));
}

function isZero(order: number | undefined): boolean | undefined {
  return order === undefined ? undefined : order === 0;
}

/** A quantity with a comparator, such as "< 5 mg", is not equal to its amount. */
function exactQuantityOf(item: Item): Quantity | undefined {
  return item instanceof Node && item.children?.comparator ? undefined : quantityOf(item);
}

function quantitiesOf(left: Item, right: Item): [Quantity, Quantity] | undefined {
  const first = exactQuantityOf(left);
  const second = first && exactQuantityOf(right);
  return first && second && [first, second];
}

/** Equal but for order, letter case, spacing, element ids, and digits that only one of two numbers has. */
export function equivalent(left: Item[], right: Item[], environment: Environment): boolean {
  if (left.length !== right.length) return false;
  environment.spend(left.length * right.length);
  const unmatched = [...right];
  return left.every((item) => {
    const index = unmatched.findIndex((other) => equivalentItems(item, other, environment));
    return index >= 0 && unmatched.splice(index, 1).length > 0;
  });
}

function equivalentItems(left: Item, right: Item, environment: Environment): boolean {
  const quantities = quantitiesOf(left, right);
  if (quantities) return equivalentQuantities(...quantities, environment.units);
  if (isMoment(left) && isMoment(right)) return equal(left, right, environment) === true;
  const [a, b] = [plain(left), plain(right)];
  if (typeof a === 'string' && typeof b === 'string') return normalised(a) === normalised(b);
  if (!(left instanceof Node && right instanceof Node && isObject(a) && isObject(b))) return a === b;
  if (left.type !== right.type) return false;
  const [first, second] = [childrenOf(left), childrenOf(right)];
  // FHIR's own rules: Codings are equivalent by system and code, and CodeableConcepts when any of their Codings are.
  const named = (children: Node[], name: string): Node[] => children.filter((child) => child.name === name);
  if (left.type === 'CodeableConcept' && a.coding && b.coding) {
    const others = named(second, 'coding');
    return named(first, 'coding').some((one) => others.some((other) => equivalent([one], [other], environment)));
  }
  const names = left.type === 'Coding' ? ['system', 'code'] : new Set([...first, ...second].map(({ name }) => name));
  return [...names].every((name) => name === 'id' || equivalent(named(first, name), named(second, name), environment));
}

function normalised(text: string): string {
  return text.toLowerCase().replace(/\s+/g, ' ').trim();
}

/** A key that is the same for equal items, so that set operations take linear time. */
export function identityOf(item: Item, environment: WithUnits): unknown {
  const value = plain(item);
  if (typeof value !== 'object') {
    const moment = momentOf(item);
    return moment ? `\u0000${moment.key}` : value;
  }
  const quantity = exactQuantityOf(item);
  if (quantity) return `\u0000${quantityKey(quantity, environment.units)}`;
  const sorted = (_: string, part: unknown): unknown =>
    isObject(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part;
  return `\u0000${JSON.stringify(value, sorted)}`;
}

export function distinct(items: Item[], environment: WithUnits): Item[] {
  return [...new Map(items.map((item) => [identityOf(item, environment), item])).values()];
}
