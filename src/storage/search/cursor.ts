import { base64url } from 'jose';
import type { Position, SortKey } from '../store/query/select.ts';
import { SearchValueError } from './escapes.ts';
import { storable } from './parameter.ts';

/** A cursor holds only a position in the sort order. It grants no access: each page is authorised separately. */
export function writeCursor(position: Position): string {
  return base64url.encode(JSON.stringify(position));
}

function decode(cursor: string): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(base64url.decode(cursor)));
  } catch {
    return undefined;
  }
}

function fits(value: unknown, { by }: SortKey): boolean {
  if (by !== 'id' && 'date' in by) return Number.isSafeInteger(value);
  return typeof value === 'string' && storable(value) === value;
}

export function readCursor(cursor: string, order: SortKey[]): Position {
  const position = decode(cursor);
  if (
    Array.isArray(position) &&
    position.length === order.length &&
    order.every((key, place) => fits(position[place], key))
  ) {
    return position;
  }
  throw new SearchValueError("it is not from this search's next link");
}
