import { hasWrittenNumbers, keepWrittenNumber, writtenNumber } from '../fhir/json/numbers.ts';

/**
 * A value on its way to another thread. Structured cloning would lose how its decimals were written (2.50 would become
 * 2.5), so that travels beside it. Each `parent` is an object within `value`, and still is after cloning.
 */
export interface Message {
  value: unknown;
  numbers: [parent: object, key: string, written: string][];
  /** The memory behind the value's byte arrays, which a sender that has finished with it can transfer. */
  buffers: ArrayBuffer[];
}

function collect(value: unknown, message: Message): void {
  if (typeof value !== 'object' || value === null) return;
  if (value instanceof Uint8Array) {
    message.buffers.push(value.buffer as ArrayBuffer);
    return;
  }
  for (const key in value) {
    const member = (value as Record<string, unknown>)[key];
    if (typeof member !== 'number') collect(member, message);
    else if (hasWrittenNumbers(value)) message.numbers.push([value, key, writtenNumber(value, key)]);
  }
}

export function pack(value: unknown): Message {
  const message = { value, numbers: [], buffers: [] };
  collect(value, message);
  return message;
}

export function unpack({ value, numbers }: Message): unknown {
  for (const [parent, key, written] of numbers) keepWrittenNumber(parent, key, written);
  return value;
}
