import { Decimal, ONE } from './decimal.ts';
import { FhirPathError } from './errors.ts';
import { type Item, NONE } from './navigate.ts';
import { addQuantities, combinedUnit, Quantity } from './quantity.ts';
import {
  decimalOf,
  type Environment,
  type Implementation,
  integerOf,
  isMoment,
  listOf,
  momentOf,
  numberOf,
  plain,
  quantityOf,
  single,
} from './values.ts';

export type Calculation = (left: Item[], right: Item[], environment: Environment) => Item[];

const DEFAULT_BOUNDARY_PLACES = 8;
const MAX_BOUNDARY_PLACES = 28;

/** An overflow, or a division by zero, gives the empty collection. */
function whole(value: number): number | undefined {
  return Number.isSafeInteger(value) ? value + 0 : undefined;
}

/** The result of a function that has no exact answer, such as a logarithm. */
function approximate(value: number): Decimal | undefined {
  return Number.isFinite(value) ? Decimal.of(value.toPrecision(15)).trimmed() : undefined;
}

function needed<T>(value: T | undefined): T {
  if (value === undefined) throw new FhirPathError('it needs a number');
  return value;
}

/** One operator, for each kind of operand that it takes. */
interface Operator {
  integers?(a: number, b: number): number;
  decimals(a: Decimal, b: Decimal): Item | undefined;
  others?(a: Item, b: Item, environment: Environment): Item | undefined;
}

function calculation({ integers, decimals, others }: Operator): Calculation {
  return (left, right, environment) => {
    const a = single(left);
    const b = single(right);
    if (a === undefined || b === undefined || plain(a) === undefined || plain(b) === undefined) return NONE;
    const i = integerOf(a);
    const j = integerOf(b);
    if (integers && i !== undefined && j !== undefined) return listOf(whole(integers(i, j)));
    const x = decimalOf(a);
    const y = decimalOf(b);
    return listOf(x && y ? decimals(x, y) : needed(others)(a, b, environment));
  };
}

/** Applies `apply` to a number or to the amount of a quantity, and keeps the type. */
function mapAmount(item: Item, apply: (amount: Decimal) => Decimal): Item {
  const amount = decimalOf(item);
  if (amount) return integerOf(item) === undefined ? apply(amount) : apply(amount).value;
  const quantity = needed(quantityOf(item));
  return quantity.with(apply(quantity.amount));
}

function negate(item: Item): Item {
  return typeof item === 'number' ? 0 - item : mapAmount(item, (amount) => amount.negated());
}

function addOthers(a: Item, b: Item, environment: Environment): Item | undefined {
  if (isMoment(a)) return momentOf(a)?.plus(needed(quantityOf(b)));
  const [first, second] = [plain(a), plain(b)];
  if (typeof first === 'string' && typeof second === 'string') return joined(first, second, environment);
  return addQuantities(needed(quantityOf(a)), needed(quantityOf(b)), environment.units);
}

/** Counts the length as work, because `repeat` could otherwise double a text without end. */
export function joined(first: string, second: string, environment: Environment): string {
  environment.spend((first.length + second.length) >> 6);
  return first + second;
}

function multiplication(operator: '.' | '/', decimals: (a: Decimal, b: Decimal) => Decimal | undefined): Operator {
  return {
    decimals,
    others(first, second) {
      const [a, b] = [needed(quantityOf(first)), needed(quantityOf(second))];
      const amount = decimals(a.amount, b.amount);
      return amount && new Quantity(amount, combinedUnit(a.unit, operator, b.unit));
    },
  };
}

export const ARITHMETIC: Record<string, Calculation> = {
  '+': calculation({ integers: (a, b) => a + b, decimals: (a, b) => a.plus(b), others: addOthers }),
  '-': calculation({
    integers: (a, b) => a - b,
    decimals: (a, b) => a.minus(b),
    others: (a, b, environment) => addOthers(a, negate(b), environment),
  }),
  '*': calculation({ ...multiplication('.', (a, b) => a.times(b)), integers: (a, b) => a * b }),
  '/': calculation(multiplication('/', (a, b) => (b.digits ? a.over(b) : undefined))),
  div: calculation({
    integers: (a, b) => Math.trunc(a / b),
    decimals: (a, b) => (b.digits ? whole(a.minus(a.mod(b)).over(b).value) : undefined),
  }),
  mod: calculation({ integers: (a, b) => a % b, decimals: (a, b) => (b.digits ? a.mod(b) : undefined) }),
};

/** A function of one value and, perhaps, one number. It gives nothing if either is empty. */
function onValue(apply: (item: Item, argument: number | undefined) => Item | undefined): Implementation {
  return (input, [given]) => {
    const item = single(input);
    const argument = given && numberOf(given);
    if (item === undefined || plain(item) === undefined || (given && argument === undefined)) return NONE;
    return listOf(apply(item, argument));
  };
}

function onDecimal(apply: (value: Decimal, argument: number | undefined) => Item | undefined): Implementation {
  return onValue((item, argument) => apply(needed(decimalOf(item)), argument));
}

function boundary(isHigh: boolean): Implementation {
  return onValue((item, precision) => {
    if (isMoment(item)) return momentOf(item)?.boundary(isHigh, precision);
    const places = precision ?? DEFAULT_BOUNDARY_PLACES;
    if (!Number.isInteger(places) || places < 0 || places > MAX_BOUNDARY_PLACES) return undefined;
    return mapAmount(decimalOf(item) ?? item, (amount) => {
      const limit = amount.plus(new Decimal(isHigh ? 5n : -5n, amount.scale + 1));
      // As in HL7's test suite, the boundary nearer to zero is truncated and the other is rounded.
      return limit.rounded(places, limit.abs().compare(amount.abs()) < 0 ? 'truncate' : 'nearest');
    });
  });
}

const power = calculation({
  decimals(base, exponent) {
    const { value } = exponent;
    if (!Number.isInteger(value)) return approximate(base.value ** value);
    if (value >= 0) return base.power(value);
    return base.digits ? ONE.over(base.power(-value)) : undefined;
  },
});

export const MATH_FUNCTIONS: Record<string, Implementation> = {
  // The signs before an operand, which the parser turns into calls.
  '-': onValue(negate),
  '+': onValue((item) => mapAmount(item, (amount) => amount)),
  abs: onValue((item) => mapAmount(item, (amount) => amount.abs())),
  floor: onDecimal((value) => whole(value.rounded(0, 'floor').value)),
  ceiling: onDecimal((value) => whole(value.rounded(0, 'ceiling').value)),
  truncate: onDecimal((value) => whole(value.rounded(0, 'truncate').value)),
  round: onDecimal((value, places = 0) => {
    if (!Number.isInteger(places) || places < 0) throw new FhirPathError('it needs a number of decimal places');
    return value.rounded(places);
  }),
  sqrt: onDecimal(({ value }) => approximate(Math.sqrt(value))),
  exp: onDecimal(({ value }) => approximate(Math.exp(value))),
  ln: onDecimal(({ value }) => approximate(Math.log(value))),
  log: onDecimal(({ value }, base = 0) => (base > 0 ? approximate(Math.log(value) / Math.log(base)) : undefined)),
  power(input, [exponent = NONE], environment) {
    const [result] = power(input, exponent, environment);
    if (!(result instanceof Decimal)) return NONE;
    if ([...input, ...exponent].some((item) => integerOf(item) === undefined)) return [result];
    return listOf(whole(result.value));
  },
  lowBoundary: boundary(false),
  highBoundary: boundary(true),
  precision: onValue((item) => (isMoment(item) ? momentOf(item)?.precision : needed(decimalOf(item)).scale)),
};
