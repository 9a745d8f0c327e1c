import { Decimal, ONE, ZERO } from './decimal.ts';
import { UnsupportedError } from './errors.ts';
import { dimensionOf, type Scale, type Units } from './units.ts';

/** FHIRPath's calendar durations, each with the UCUM unit that it is equivalent to. */
export const CALENDAR_UNITS = new Map([
  ['year', 'a'],
  ['month', 'mo'],
  ['week', 'wk'],
  ['day', 'd'],
  ['hour', 'h'],
  ['minute', 'min'],
  ['second', 's'],
  ['millisecond', 'ms'],
]);

const FORM = /^([+-]?\d+(?:\.\d+)?)\s*(?:'(.+)'|([a-z]+))?$/;

export class Quantity {
  readonly type = 'System.Quantity';
  readonly amount: Decimal;
  /** A UCUM unit, or a calendar duration in the singular. Any other text is comparable only with itself. */
  readonly unit: string;

  constructor(amount: Decimal, unit: string) {
    const singular = unit.replace(/s$/, '');
    this.amount = amount;
    this.unit = CALENDAR_UNITS.has(singular) ? singular : unit;
  }

  static parse(text: string): Quantity | undefined {
    const [, amount, quoted, word] = FORM.exec(text) ?? [];
    const quantity = amount === undefined ? undefined : new Quantity(Decimal.of(amount), quoted ?? word ?? '1');
    return word && !CALENDAR_UNITS.has(quantity?.unit ?? '') ? undefined : quantity;
  }

  get value(): object {
    return { value: this.amount.value, unit: this.unit };
  }

  with(amount: Decimal): Quantity {
    return new Quantity(amount, this.unit);
  }

  toString(): string {
    if (!CALENDAR_UNITS.has(this.unit)) return `${this.amount} '${this.unit}'`;
    return `${this.amount} ${this.unit}${this.amount.abs().compare(ONE) === 0 ? '' : 's'}`;
  }
}

function ucumOf(unit: string): string {
  return CALENDAR_UNITS.get(unit) ?? unit;
}

/** Calendar years and months vary in length, so they convert only to each other. */
function scaleOf(unit: string, units: Units): Scale | undefined {
  if (unit !== 'year' && unit !== 'month') return units.scaleOf(ucumOf(unit));
  return { numerator: Decimal.of(unit === 'year' ? 12 : 1), denominator: ONE, offset: ZERO, bases: { month: 1 } };
}

/** The amount in another unit, as a fraction with a positive denominator. */
function fractionIn(unit: string, quantity: Quantity, units: Units): [Decimal, Decimal] | undefined {
  if (unit === quantity.unit) return [quantity.amount, ONE];
  const from = scaleOf(quantity.unit, units);
  const to = scaleOf(unit, units);
  if (!from || !to || dimensionOf(from) !== dimensionOf(to)) return undefined;
  const denominator = from.denominator.times(to.numerator);
  const numerator = quantity.amount.plus(from.offset).times(from.numerator).times(to.denominator);
  return [numerator.minus(to.offset.times(denominator)), denominator];
}

/** Returns `undefined` when the units measure different things, as do the other functions here. */
export function convert(quantity: Quantity, unit: string, units: Units): Quantity | undefined {
  const target = new Quantity(ZERO, unit);
  if (target.unit === quantity.unit) return quantity;
  const fraction = fractionIn(target.unit, quantity, units);
  return fraction && target.with(fraction[0].over(fraction[1]));
}

export function compareQuantities(a: Quantity, b: Quantity, units: Units): number | undefined {
  const fraction = fractionIn(b.unit, a, units);
  return fraction?.[0].compare(b.amount.times(fraction[1]));
}

/** Equal when rounded to the precision of the less precise one. */
export function equivalentQuantities(first: Quantity, second: Quantity, units: Units): boolean {
  const [a, b] = [first, second].map(({ amount, unit }) => new Quantity(amount.trimmed(), ucumOf(unit))) as [
    Quantity,
    Quantity,
  ];
  const stepOf = (each: Quantity): Quantity => each.with(new Decimal(1n, each.amount.scale));
  const [coarse, fine] = (compareQuantities(stepOf(a), stepOf(b), units) ?? 0) >= 0 ? [a, b] : [b, a];
  return convert(fine, coarse.unit, units)?.amount.rounded(coarse.amount.scale).compare(coarse.amount) === 0;
}

/** A text that is the same for equal quantities. */
export function quantityKey({ amount, unit }: Quantity, units: Units): string {
  let scale: Scale | undefined;
  try {
    scale = scaleOf(unit, units);
  } catch (error) {
    // A unit that is not converted, such as [pH], is still equal to itself.
    if (!(error instanceof UnsupportedError)) throw error;
  }
  if (!scale) return `${amount.trimmed()} '${unit}'`;
  return `${amount.plus(scale.offset).times(scale.numerator).over(scale.denominator).value} ${dimensionOf(scale)}`;
}

/** The sum is in the smaller of the two units. */
export function addQuantities(a: Quantity, b: Quantity, units: Units): Quantity | undefined {
  if (a.unit === b.unit) return a.with(a.amount.plus(b.amount));
  if ([a, b].some(({ unit }) => scaleOf(unit, units)?.offset.digits))
    throw new UnsupportedError('it adds temperatures in different units');
  const [large, small] = (compareQuantities(a.with(ONE), b.with(ONE), units) ?? 0) > 0 ? [a, b] : [b, a];
  const converted = convert(large, small.unit, units);
  return converted?.with(converted.amount.plus(small.amount));
}

/** The unit of a product (`.`) or of a quotient (`/`). */
export function combinedUnit(a: string, operator: '.' | '/', b: string): string {
  if (b === '1') return a;
  if (a === '1' && operator === '.') return b;
  if (a === b && operator === '/') return '1';
  if ([a, b].some((unit) => unit === 'year' || unit === 'month'))
    throw new UnsupportedError('it multiplies or divides by calendar months or years');
  const second = ucumOf(b).replace(/^\//, '1/');
  return `${ucumOf(a)}${operator}${/[./]/.test(second) ? `(${second})` : second}`;
}
