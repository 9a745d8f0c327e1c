import type { Filter } from '../store/query/filter.ts';
import type { SortKey } from '../store/query/select.ts';
import type { Content, SearchValues } from '../store/records.ts';
import { SearchValueError } from './escapes.ts';

export interface SearchSettings {
  BASE_URL: string;
  TIME_ZONE: string;
  /** The owners whose own references to patients a search understands. */
  owners?: string[];
  refusesInvalidIhi?: boolean;
}

/** One search parameter: how it is indexed, how it is parsed and how it is described. */
export interface SearchParameter<Resource = never> {
  name: string;
  type: 'token' | 'string' | 'date' | 'reference' | 'uri';
  description: string;
  /** The canonical URL of its definition. */
  definition?: string;
  /** Whether a search can start from it. Its values are then written to the lookup table too. */
  lookup?: boolean;
  sortBy?: SortKey['by'];
  /** Adds its values to the search values of a resource that is about to be stored. */
  index?(searchValues: SearchValues, resource: Resource, content: Content | null, settings: SearchSettings): void;
  /** `values` are alternatives, still escaped. Throws `SearchValueError`. */
  filter(values: string[], modifier: string | undefined, settings: SearchSettings): Filter;
  /** For a chain that can lead to several types, its filter when the search names one, as in `author:Patient.given`. */
  filterByTarget?(type: string): SearchParameter['filter'] | undefined;
}

export interface ParameterOptions {
  definition?: string;
  lookup?: boolean;
}

/** Picks a parameter's values out of a resource. The result may have nested arrays, nulls and undefined values. */
export type Pick<Resource, Value> = (resource: Resource, content: Content | null) => Values<Value>;
type Values<Value> = Value | null | undefined | readonly Values<Value>[];

export function flatten<Value>(values: Values<Value>, into: Value[] = []): Value[] {
  if (Array.isArray(values)) for (const value of values) flatten<Value>(value, into);
  else if (values !== undefined && values !== null) into.push(values as Value);
  return into;
}

/** Replaces the characters that PostgreSQL cannot store: NUL and unpaired surrogates. */
export function storable(text: string): string {
  return /[\0\ud800-\udfff]/.test(text) ? text.replace(/[\0\p{Surrogate}]/gu, '\uFFFD') : text;
}

export function addSearchValues(searchValues: SearchValues, name: string, values: string[]): void {
  if (values.length > 0) searchValues[name] = values.length === 1 ? values : [...new Set(values)];
}

export function unsupportedModifier(modifier: string): SearchValueError {
  return new SearchValueError(`the modifier :${modifier} is not supported`);
}
