import type { Expression } from '../schema/compiled-rules.ts';
import { identityOf } from './equality.ts';
import { UnsupportedError } from './errors.ts';
import { type Item, NONE } from './navigate.ts';
import { compare, type Environment, type Evaluate, single } from './values.ts';

/** An argument that is evaluated for each item of the input. */
export type ForItem<Result> = (item: Item, index: number, environment: Environment) => Result;

/** Makes the item `$this`, and its position `$index` if the expression mentions that. */
export function forItem<Result>(
  expression: Expression,
  compile: (expression: Expression) => (focus: Item[], environment: Environment) => Result,
): ForItem<Result> {
  const evaluate = compile(expression);
  if (!JSON.stringify(expression).includes('"$index"')) return (item, _, environment) => evaluate([item], environment);
  return (item, index, environment) => {
    const outer = environment.index;
    environment.index = index;
    const result = evaluate([item], environment);
    environment.index = outer;
    return result;
  };
}

/** Bounds an expression such as `1.repeat($this + 1)`, which finds new values for ever. */
const MAX_REPEATED = 100_000;

export function repeat(items: Item[], project: ForItem<Item[]>, environment: Environment): Item[] {
  const seen = new Set<unknown>();
  const queue = [...items];
  for (const [index, item] of queue.entries()) {
    for (const each of project(item, index, environment)) {
      const identity = identityOf(each, environment);
      environment.spend(1 + (String(identity).length >> 6));
      if (!seen.has(identity)) queue.push(each);
      seen.add(identity);
    }
    if (seen.size > MAX_REPEATED) throw new UnsupportedError(`repeat() finds more than ${MAX_REPEATED} values`);
  }
  return queue.slice(items.length);
}

export function aggregate(items: Item[], step: ForItem<Item[]>, initial: Item[], environment: Environment): Item[] {
  const outer = environment.total;
  environment.total = initial;
  for (const [index, item] of items.entries()) {
    environment.total = step(item, index, environment);
    environment.spend(environment.total.length);
  }
  const { total } = environment;
  environment.total = outer;
  return total;
}

export interface SortKey {
  evaluate: Evaluate;
  direction: 1 | -1;
}

/** Items whose key is empty come first, in either direction. */
export function sort(items: Item[], keys: SortKey[], environment: Environment): Item[] {
  if (items.length === 0) return NONE;
  const rows = items.map((item) => ({
    item,
    values: keys.map(({ evaluate }) => single(evaluate([item], environment))),
  }));
  rows.sort((first, second) => {
    for (const [index, { direction }] of keys.entries()) {
      const [a, b] = [first.values[index], second.values[index]];
      const order =
        a === undefined || b === undefined
          ? Number(b === undefined) - Number(a === undefined)
          : direction * (compare(a, b, environment) ?? 0);
      if (order !== 0) return order;
    }
    return 0;
  });
  return rows.map(({ item }) => item);
}
