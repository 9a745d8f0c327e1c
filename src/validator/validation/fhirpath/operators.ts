import { ARITHMETIC, type Calculation, joined } from './arithmetic.ts';
import { distinct, equal, equivalent } from './equality.ts';
import type { Item } from './navigate.ts';
import { compare, type Environment, single, type Test, textOf } from './values.ts';

type Comparison = (left: Item[], right: Item[], environment: Environment) => boolean | undefined;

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

function allEqual(left: Item[], right: Item[], environment: Environment): boolean | undefined {
  if (left.length === 0 || right.length === 0) return undefined;
  if (left.length !== right.length) return false;
  for (let index = 0; index < left.length; index++) {
    const same = equal(left[index] as Item, right[index] as Item, environment);
    if (!same) return same;
  }
  return true;
}

function ordering(holds: (order: number) => boolean): Comparison {
  return (left, right, environment) => {
    const a = single(left);
    const b = single(right);
    const order = a === undefined || b === undefined ? undefined : compare(a, b, environment);
    return order === undefined ? undefined : holds(order);
  };
}

function isIn(left: Item[], right: Item[], environment: Environment): boolean | undefined {
  const item = single(left);
  return item === undefined ? undefined : right.some((other) => equal(item, other, environment));
}

export const COMPARISONS: Record<string, Comparison> = {
  '=': allEqual,
  '!=': (left, right, environment) => negate(allEqual(left, right, environment)),
  '~': equivalent,
  '!~': (left, right, environment) => !equivalent(left, right, environment),
  '<': ordering((order) => order < 0),
  '<=': ordering((order) => order <= 0),
  '>': ordering((order) => order > 0),
  '>=': ordering((order) => order >= 0),
  in: isIn,
  contains: (left, right, environment) => isIn(right, left, environment),
};

export const CALCULATIONS: Record<string, Calculation> = {
  ...ARITHMETIC,
  '|': (left, right, environment) => distinct([...left, ...right], environment),
  '&': (left, right, environment) => [joined(textOf(left) ?? '', textOf(right) ?? '', environment)],
};
