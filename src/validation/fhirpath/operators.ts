import { type Item, NONE } from './navigate.ts';
import { compare, distinct, equal, identityOf, listOf, numberOf, plain, single, type Test, textOf } from './values.ts';

type Comparison = (left: Item[], right: Item[]) => boolean | undefined;
type Calculation = (left: Item[], right: Item[]) => Item[];

function negate(value: boolean | undefined): boolean | undefined {
  return value === undefined ? undefined : !value;
}

/** Stops at an operand that has the value `decisive`. */
function shortCircuit(left: Test, right: Test, decisive: boolean): Test {
  return (focus, environment) => {
    const first = left(focus, environment);
    if (first === decisive) return decisive;
    const second = right(focus, environment);
    return second === decisive || first !== undefined ? second : undefined;
  };
}

export function not(test: Test): Test {
  return (focus, environment) => negate(test(focus, environment));
}

export const LOGIC: Record<string, (left: Test, right: Test) => Test> = {
  and: (left, right) => shortCircuit(left, right, false),
  or: (left, right) => shortCircuit(left, right, true),
  implies: (left, right) => shortCircuit(not(left), right, true),
  xor: (left, right) => (focus, environment) => {
    const first = left(focus, environment);
    const second = right(focus, environment);
    return first === undefined || second === undefined ? undefined : first !== second;
  },
};

function allEqual(left: Item[], right: Item[]): boolean | undefined {
  if (left.length === 0 || right.length === 0) return undefined;
  if (left.length !== right.length) return false;
  for (let index = 0; index < left.length; index++) {
    const same = equal(left[index] as Item, right[index] as Item);
    if (!same) return same;
  }
  return true;
}

/** Equal but for order, letter case and spacing. */
function equivalent(left: Item[], right: Item[]): boolean {
  const normalised = (items: Item[]): string =>
    JSON.stringify(items.map((item) => String(identityOf(item)).toLowerCase().replace(/\s+/g, ' ').trim()).sort());
  return normalised(left) === normalised(right);
}

function ordering(holds: (order: number) => boolean): Comparison {
  return (left, right) => {
    const a = single(left);
    const b = single(right);
    const order = a === undefined || b === undefined ? undefined : compare(a, b);
    return order === undefined ? undefined : holds(order);
  };
}

function isIn(left: Item[], right: Item[]): boolean | undefined {
  const item = single(left);
  return item === undefined ? undefined : right.some((other) => equal(item, other));
}

export const COMPARISONS: Record<string, Comparison> = {
  '=': allEqual,
  '!=': (left, right) => negate(allEqual(left, right)),
  '~': equivalent,
  '!~': (left, right) => !equivalent(left, right),
  '<': ordering((order) => order < 0),
  '<=': ordering((order) => order <= 0),
  '>': ordering((order) => order > 0),
  '>=': ordering((order) => order >= 0),
  in: isIn,
  contains: (left, right) => isIn(right, left),
};

function arithmetic(calculate: (a: number, b: number) => number): Calculation {
  return (left, right) => {
    const result = calculate(numberOf(left) ?? Number.NaN, numberOf(right) ?? Number.NaN);
    return Number.isFinite(result) ? [result] : NONE;
  };
}

const add = arithmetic((a, b) => a + b);

export const CALCULATIONS: Record<string, Calculation> = {
  '|': (left, right) => distinct([...left, ...right]),
  '&': (left, right) => [(textOf(left) ?? '') + (textOf(right) ?? '')],
  '+': (left, right) => {
    const first = plain(single(left));
    if (typeof first !== 'string') return first === undefined ? NONE : add(left, right);
    const second = textOf(right);
    return listOf(second === undefined ? undefined : first + second);
  },
  '-': arithmetic((a, b) => a - b),
  '*': arithmetic((a, b) => a * b),
  '/': arithmetic((a, b) => a / b),
  div: arithmetic((a, b) => Math.trunc(a / b)),
  mod: arithmetic((a, b) => a % b),
};
