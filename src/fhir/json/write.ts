import { slicesOf } from '../bytes-builder.ts';
import { copyWrittenNumbers, hasWrittenNumbers, isUsualForm, writtenNumber } from './numbers.ts';

type Container = Record<string, unknown>;

const PIECE_LENGTH = 8 * 1024;

/** `JSON.stringify` that gives numbers back as they were written. */
export function writeJson(value: unknown): string {
  const holders = new Set<unknown>();
  findHolders(value, holders);
  return write(value, holders);
}

/** The same text, in pieces of a few kilobytes. */
export function writeJsonInPieces(value: unknown, write: (piece: string) => void, pieceLength = PIECE_LENGTH): void {
  if (roomAfter(value, pieceLength) >= 0) write(writeJson(value));
  else if (typeof value === 'string') {
    write('"');
    for (const slice of slicesOf(value, pieceLength)) write(JSON.stringify(slice).slice(1, -1));
    write('"');
  } else {
    const container = value as Container;
    const isArray = Array.isArray(value);
    let separator = '';
    write(isArray ? '[' : '{');
    for (const key of isArray ? value.keys() : definedKeys(container)) {
      write(isArray ? separator : `${separator}${JSON.stringify(key)}:`);
      if (typeof container[key] === 'number') write(numberText(container, key));
      else writeJsonInPieces(container[key], write, pieceLength);
      separator = ',';
    }
    write(isArray ? ']' : '}');
  }
}

/** About how much of `room` a value's strings and names leave. It stops counting once that is negative. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value === 'string') return room - value.length;
  if (typeof value !== 'object') return room;
  let left = room;
  for (const key in value) {
    left = roomAfter((value as Container)[key], left - key.length);
    if (left < 0) break;
  }
  return left;
}

function definedKeys(container: Container): string[] {
  return Object.keys(container).filter((key) => container[key] !== undefined);
}

function numberText(container: Container, key: string | number): string {
  const written = writtenNumber(container, key);
  return isUsualForm(written) ? JSON.stringify(container[key]) : written;
}

/** A deep copy that keeps numbers as written, which `structuredClone` does not. */
export function cloneJson<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  // Spreading defines keys instead of assigning them, so a key named `__proto__` stays a plain key.
  const copy = (Array.isArray(value) ? [...value] : { ...value }) as Container;
  let hasNumber = false;
  if (Array.isArray(copy)) {
    for (let index = 0; index < copy.length; index++) {
      if (typeof copy[index] === 'number') hasNumber = true;
      else copy[index] = cloneJson(copy[index]);
    }
  } else {
    for (const key in copy) {
      const member = copy[key];
      if (typeof member === 'number') hasNumber = true;
      else if (typeof member === 'object') copy[key] = cloneJson(member);
    }
  }
  if (hasNumber) copyWrittenNumbers(value, copy);
  return copy as T;
}

/** Collects the objects and arrays that contain a number with a written form. `JSON.stringify` writes the rest. */
function findHolders(value: unknown, holders: Set<unknown>): boolean {
  if (typeof value !== 'object' || value === null) return false;
  let holds = false;
  if (Array.isArray(value)) {
    for (const item of value) if (leadsToWritten(value, item, holders)) holds = true;
  } else {
    for (const key in value) if (leadsToWritten(value, (value as Container)[key], holders)) holds = true;
  }
  if (holds) holders.add(value);
  return holds;
}

function leadsToWritten(parent: object, member: unknown, holders: Set<unknown>): boolean {
  return typeof member === 'number' ? hasWrittenNumbers(parent) : findHolders(member, holders);
}

function write(value: unknown, holders: Set<unknown>): string {
  if (!holders.has(value)) return JSON.stringify(value) ?? 'null';
  const container = value as Container;

  function writeMember(key: string | number): string {
    const member = container[key];
    return typeof member === 'number' ? numberText(container, key) : write(member, holders);
  }

  if (Array.isArray(value)) return `[${Array.from(value.keys(), writeMember).join(',')}]`;
  const keys = definedKeys(container);
  return `{${keys.map((key) => `${JSON.stringify(key)}:${writeMember(key)}`).join(',')}}`;
}
