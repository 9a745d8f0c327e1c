import { keepWrittenNumber } from './numbers.ts';
import { type Scan, type Step, scanJson, stringAt } from './scan.ts';
import { walkJson } from './walk.ts';

type Container = Record<string | number, unknown>;

/** `JSON.parse` that keeps numbers as written. Throws `Unreadable` for bad syntax, a repeated key or a passed limit. */
export function parseJson(text: string): unknown {
  const { keyCount, numbers } = scanJson(text);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throwFirstFault(text);
    throw error;
  }
  // Of two equal keys `JSON.parse` keeps the last, so the value then has fewer keys than the text.
  if (typeof value === 'object' && value !== null && countKeys(value) !== keyCount) throwFirstFault(text);
  if (numbers.length > 0) keepNumbers(text, value as Container, numbers);
  return value;
}

function throwFirstFault(text: string): void {
  walkJson(text, undefined, () => undefined);
}

function countKeys(container: object): number {
  let count = 0;
  if (Array.isArray(container)) {
    for (const item of container) {
      if (typeof item === 'object' && item !== null) count += countKeys(item);
    }
    return count;
  }
  for (const key in container) {
    const member = (container as Container)[key];
    count += typeof member === 'object' && member !== null ? 1 + countKeys(member) : 1;
  }
  return count;
}

function keepNumbers(text: string, root: Container, numbers: Scan['numbers']): void {
  const containers = new Map<Step | undefined, Container>([[undefined, root]]);
  const keyOf = ({ member }: Step): string | number => (member < 0 ? stringAt(text, ~member) : member);

  function containerOf({ parent }: Step): Container {
    if (parent && !containers.has(parent)) containers.set(parent, containerOf(parent)[keyOf(parent)] as Container);
    return containers.get(parent) as Container;
  }

  for (const number of numbers) keepWrittenNumber(containerOf(number), keyOf(number), number.written);
}
