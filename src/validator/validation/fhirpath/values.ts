import { baseTypeOf } from '../../../fhir/element-model.ts';
import { writtenNumber } from '../../../fhir/json.ts';
import { UCUM } from '../checks/ucum.ts';
import { isObject, Node } from '../engine/node.ts';
import { Decimal } from './decimal.ts';
import { FhirPathError } from './errors.ts';
import { Moment, type MomentType } from './moment.ts';
import { type Item, NONE } from './navigate.ts';
import { compareQuantities, Quantity } from './quantity.ts';
import type { Units } from './units.ts';

export { FhirPathError };

/** What a FHIRPath expression needs from the validation that evaluates it. */
export interface Environment {
  readonly resource: Node;
  readonly rootResource: Node;
  readonly context: Node;
  readonly units: Units;
  /** The present in ISO 8601, the same throughout an evaluation. */
  readonly now: string;
  /** `$index` and `$total`, while a function iterates. */
  index: number | undefined;
  total: Item[];
  resolve(reference: Node): Node | undefined;
  /** Returns `undefined` when the value set cannot be checked offline. */
  memberOf(item: Item, valueSet: string): boolean | undefined;
  conformsTo(node: Node, profile: string): boolean;
  /** The answer of a test that does not depend on its focus, worked out once. */
  once(test: Test): boolean | undefined;
  /** Counts work, and throws when there has been too much. */
  spend(steps: number): void;
}

export type Evaluate = (focus: Item[], environment: Environment) => Item[];
/** FHIRPath's three-valued logic: `undefined` is the empty collection. */
export type Test = (focus: Item[], environment: Environment) => boolean | undefined;

/** A function whose arguments are evaluated once, before the call. Those that iterate are in compile.ts. */
export type Implementation = (input: Item[], args: Item[][], environment: Environment) => Item[];

export function listOf(value: Item | undefined): Item[] {
  return value === undefined ? NONE : [value];
}

export function single(items: Item[]): Item | undefined {
  if (items.length > 1) throw new FhirPathError(`it needs one value but found ${items.length}`);
  return items[0];
}

export function plain(item: Item | undefined): unknown {
  return typeof item === 'object' ? item.value : item;
}

export function truthOf(items: Item[]): boolean | undefined {
  const item = single(items);
  if (item === undefined) return undefined;
  const value = plain(item);
  return value === undefined && isOfType(item, 'boolean') ? undefined : value !== false;
}

export function textOf(items: Item[]): string | undefined {
  const value = plain(single(items));
  if (value === undefined || typeof value === 'string') return value;
  throw new FhirPathError('it needs a string');
}

export function numberOf(items: Item[]): number | undefined {
  const value = plain(single(items));
  if (value === undefined || typeof value === 'number') return value;
  throw new FhirPathError('it needs a number');
}

/** A FHIR type by its name alone, or one of FHIRPath's own with `System.` before it. */
export function typeOf(item: Item): string {
  if (typeof item === 'object') return item.type;
  if (typeof item === 'string') return 'System.String';
  return typeof item === 'number' ? 'System.Integer' : 'System.Boolean';
}

export function isOfType(item: Item, type: string): boolean {
  if (!(item instanceof Node)) return typeOf(item) === type || typeOf(item) === `System.${type}`;
  for (let at: string | undefined = item.type; at; at = baseTypeOf(at)) if (at === type) return true;
  return false;
}

/** `Primitive.String` stands for FHIRPath's String and FHIR's string together, and so on. The compiler writes these. */
export const PRIMITIVE_TYPES = new Map([
  ['Primitive.Boolean', ['Boolean', 'boolean']],
  ['Primitive.String', ['String', 'string']],
  ['Primitive.Integer', ['Integer', 'integer']],
  ['Primitive.Decimal', ['Decimal', 'decimal']],
  ['Primitive.Date', ['Date', 'date']],
  ['Primitive.DateTime', ['DateTime', 'dateTime', 'instant']],
  ['Primitive.Time', ['Time', 'time']],
]);

export function integerOf(item: Item): number | undefined {
  if (typeof item === 'number') return item;
  return item instanceof Node && item.type !== 'decimal' && Number.isInteger(item.value)
    ? (item.value as number)
    : undefined;
}

/** Any number, with the digits that its author wrote. */
export function decimalOf(item: Item): Decimal | undefined {
  if (item instanceof Decimal) return item;
  const value = plain(item);
  if (typeof value !== 'number') return undefined;
  if (!(item instanceof Node)) return Decimal.of(value);
  const [holder, key] =
    item.index < 0 ? [item.parent?.children, item.name] : [item.parent?.children?.[item.name], item.index];
  return Decimal.of(holder ? writtenNumber(holder as object, key) : value);
}

/** A number is a quantity with the unit 1. */
export function quantityOf(item: Item): Quantity | undefined {
  if (item instanceof Quantity) return item;
  const amount = decimalOf(item);
  if (amount) return new Quantity(amount, '1');
  const object = item instanceof Node && isOfType(item, 'Quantity') ? item.children : undefined;
  if (typeof object?.value !== 'number') return undefined;
  const { system = UCUM, code, unit } = object;
  // A unit that is not UCUM's must not be mistaken for one that is spelt the same.
  const name = system === UCUM && code !== undefined ? code : `${code ?? unit ?? ''} (not UCUM)`;
  return new Quantity(Decimal.of(writtenNumber(object, 'value')), String(name));
}

const MOMENT_TYPES = new Map<string, MomentType>([
  ['date', 'System.Date'],
  ['dateTime', 'System.DateTime'],
  ['instant', 'System.DateTime'],
  ['time', 'System.Time'],
]);

export function isMoment(item: Item): boolean {
  return item instanceof Node ? MOMENT_TYPES.has(item.type) : item instanceof Moment;
}

export function momentOf(item: Item): Moment | undefined {
  if (!(item instanceof Node)) return item instanceof Moment ? item : undefined;
  const type = MOMENT_TYPES.get(item.type);
  return type && typeof item.value === 'string' ? Moment.parse(type, item.value) : undefined;
}

export type WithUnits = Pick<Environment, 'units'>;

/**
 * Negative, zero or positive; `undefined` when different precisions or units make the values incomparable. Without
 * `environment` no unit is converted, and two values of the same JSON type never cause an error.
 */
export function compare(left: Item, right: Item, environment?: WithUnits): number | undefined {
  const a = plain(left);
  const b = plain(right);
  if (a === undefined || b === undefined) return undefined;
  if (typeof a === 'number' && typeof b === 'number')
    return a !== b || !environment ? a - b : compareDigits(left, right);
  if (typeof a === 'string' && typeof b === 'string') {
    if (!isMoment(left) || !isMoment(right)) return a < b ? -1 : Number(a > b);
    if (isTime(left) !== isTime(right)) {
      if (environment) throw new FhirPathError('it compares a time of day with a date');
      return undefined;
    }
    if (isLaidOutAlike(a, b)) return a < b ? -1 : Number(a > b);
    const other = momentOf(right);
    return other && momentOf(left)?.compare(other);
  }
  if (left instanceof Node && right instanceof Node && isObject(a) && isObject(b)) {
    if (typeof a.value !== 'number' || typeof b.value !== 'number') return undefined;
    if (a.code === b.code && (a.code !== undefined || a.unit === b.unit)) return a.value - b.value;
  } else if (!(isObject(a) || typeof a === 'number') || !(isObject(b) || typeof b === 'number')) {
    throw new FhirPathError('it compares values of different types');
  }
  if (!environment) return undefined;
  const [first, second] = [quantityOf(left), quantityOf(right)];
  return first && second && compareQuantities(first, second, environment.units);
}

/** Two decimals can differ by less than JavaScript's numbers show. */
export function compareDigits(left: Item, right: Item): number {
  if (integerOf(left) !== undefined && integerOf(right) !== undefined) return 0;
  const other = decimalOf(right);
  return (other && decimalOf(left)?.compare(other)) ?? 0;
}

export function isTime(item: Item): boolean {
  return typeof item === 'object' && (item.type === 'time' || item.type === 'System.Time');
}

/** Whether two moments have the same precision and time zone, so that they sort as text. */
function isLaidOutAlike(a: string, b: string): boolean {
  if (a.length !== b.length) return false;
  return a.length <= 10 || (a.endsWith('Z') && b.endsWith('Z')) || (a.length === 25 && a.endsWith(b.slice(19)));
}
