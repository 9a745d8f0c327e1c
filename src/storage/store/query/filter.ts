import type { KeyState } from '../../../common/unique-keys.ts';
import type { StoredType } from '../records.ts';

export interface ValueTest {
  how: 'equals' | 'prefix' | 'suffix' | 'contains';
  text: string;
}

/** Where a date is read from: a search parameter's values, or one of the row's own timestamps. */
export type DateField = { parameter: string } | { column: 'created' | 'updated' };

/** Who is asking, why and when, as a Consent's rules see it. */
export interface Recipient {
  actors: string[];
  purposes: string[];
  time: number;
}

/** A test of one resource, without reading the other resources that it refers to. */
type OwnFilter =
  | { kind: 'id'; ids: string[] }
  | { kind: 'producer'; producer: string }
  | { kind: 'owner'; owners: string[] }
  | { kind: 'present'; parameter: string }
  /** A value of the search parameter passes one of the tests. With `lookup`, the query starts from the lookup table. */
  | { kind: 'value'; parameter: string; tests: ValueTest[]; lookup?: boolean }
  | { kind: 'date'; field: DateField; end: 'low' | 'high'; operator: '<' | '<=' | '>' | '>='; time: number }
  | { kind: 'patient'; id: string };

/**
 * A test of stored resources. Search parameters and a token's scopes both become filters, so one query applies both.
 */
export type Filter =
  | OwnFilter
  | { kind: 'all' | 'any'; of: Filter[] }
  | { kind: 'not'; of: Filter }
  /** The resource's patient matches `where`, or has one of `keys` in one of `keyStates`. */
  | { kind: 'patient-where'; where: Filter; keys?: string[]; keyStates?: KeyState[] }
  /** The resource's patient is named by one of the references. Each means the owner of its first key that is taken, or else `id`. */
  | { kind: 'patient-reference'; references: { keys: string[]; id?: string }[] }
  /**
   * The search parameter refers to a resource of this type that matches `where`. With `samePatient`, that resource must
   * also belong to the same patient. If the referring resource matches `sameProducerIf`, they must also have the same producer.
   */
  | {
      kind: 'refers';
      parameter: string;
      type: StoredType;
      where: Filter;
      samePatient?: boolean;
      sameProducerIf?: Filter;
      /** Also tests what is left of a hidden document that has been erased. */
      evenErased?: boolean;
    }
  /** The resource's patient has a resource of this type that matches `where`. */
  | { kind: 'patient-has'; type: StoredType; where: Filter }
  /** One of these owners has a standing statement about the resource's patient. */
  | { kind: 'stated'; owners: string[] }
  /** An unmerge has left it in doubt whose the resource is. */
  | { kind: 'in-doubt' }
  /** The Consents of the resource's patient permit it to the recipient. `byDefault` decides when no rule applies. */
  | { kind: 'consented'; recipient: Recipient; byDefault: boolean };

export const EVERYTHING: Filter = { kind: 'all', of: [] };
export const NOTHING: Filter = { kind: 'any', of: [] };

function combine(kind: 'all' | 'any', parts: Filter[], neutral: Filter, decisive: Filter): Filter {
  if (parts.includes(decisive)) return decisive;
  const of = parts.filter((part) => part !== neutral);
  return of.length > 1 ? { kind, of } : (of[0] ?? neutral);
}

export function all(...parts: Filter[]): Filter {
  return combine('all', parts, EVERYTHING, NOTHING);
}

export function any(...parts: Filter[]): Filter {
  return combine('any', parts, NOTHING, EVERYTHING);
}

export function not(filter: Filter): Filter {
  if (filter === EVERYTHING) return NOTHING;
  return filter === NOTHING ? EVERYTHING : { kind: 'not', of: filter };
}

/** The filters that must all hold. */
export function conjuncts(where: Filter): Filter[] {
  return where.kind === 'all' ? where.of.flatMap(conjuncts) : [where];
}

export function hasId(...ids: string[]): Filter {
  return ids.length > 0 ? { kind: 'id', ids } : NOTHING;
}

export function ofPatient(id: string): Filter {
  return { kind: 'patient', id };
}

export function hasValue(parameter: string, ...values: string[]): Filter {
  return { kind: 'value', parameter, tests: values.map((text) => ({ how: 'equals', text })) };
}

/** Whether an index leads straight to the few rows that can match. */
export function isNarrow(filter: Filter): boolean {
  switch (filter.kind) {
    case 'id':
    case 'patient':
    case 'patient-reference':
      return true;
    case 'value':
      return filter.lookup === true;
    case 'patient-where':
      return isNarrow(filter.where);
    case 'all':
      return filter.of.some(isNarrow);
    default:
      return false;
  }
}

/**
 * PostgreSQL limits the size of an index entry, so long values are cut short. The lookup table only finds candidates:
 * each is then tested against the whole value.
 */
const LOOKUP_LENGTH = 200;

export function lookupKey(type: StoredType, parameter: string, value: string): string {
  const cut =
    value.length > LOOKUP_LENGTH ? [...value.slice(0, 2 * LOOKUP_LENGTH)].slice(0, LOOKUP_LENGTH).join('') : value;
  return `${type}.${parameter}=${cut}`;
}
