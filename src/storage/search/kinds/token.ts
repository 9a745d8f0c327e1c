import type { CodeableConcept, Coding, Identifier } from 'fhir/r4';
import { normaliseIdentifier } from '../../../fhir/ihi.ts';
import { type Filter, not, type ValueTest } from '../../store/query/filter.ts';
import { SearchValueError, splitUnescaped, unescapeValue, withPluses } from '../escapes.ts';
import {
  addSearchValues,
  flatten,
  type ParameterOptions,
  type Pick,
  type SearchParameter,
  storable,
  unsupportedModifier,
} from '../parameter.ts';
import { missing } from './missing.ts';

export type Coded = CodeableConcept | Coding | Identifier;

/** A system of '' means "has none"; one that is absent means "any". */
export interface Token {
  system?: string;
  code: string;
}

function part(text: string): string {
  return storable(/[%|]/.test(text) ? text.replace(/[%|]/g, encodeURIComponent) : text);
}

/** A token as it is indexed. The code comes first, so that one index serves searches with and without a system. */
export function tokenValue(givenSystem: string, givenCode: string): string {
  const [system, code] = normaliseIdentifier(givenSystem, givenCode);
  return `${part(code)}|${part(system)}`;
}

export function tokenValues(values: Coded[]): string[] {
  const searchValues: string[] = [];
  for (const each of values) {
    const codings: (Coding & Identifier)[] = 'coding' in each ? (each.coding ?? []) : [each];
    for (const { system = '', code, value } of codings) {
      const text = code ?? value;
      if (text !== undefined) searchValues.push(tokenValue(system, text));
    }
  }
  return searchValues;
}

export function parseToken(value: string): Token {
  const [first = '', second, ...extra] = splitUnescaped(value, '|').map(unescapeValue);
  if (extra.length > 0) throw new SearchValueError('a token has one | at most; write \\| for a bar in the text');
  // A value with no system may be an IHI in groups of digits.
  if (second === undefined)
    return { code: /^8003[ -]60\d\d([ -]\d{4}){2}$/.test(first) ? first.replace(/\D/g, '') : first };
  if (first === '' && second === '') throw new SearchValueError('a token needs a system or a code');
  const [system, code] = normaliseIdentifier(withPluses(first), second);
  return { system, code };
}

function tokenTest({ system, code }: Token): ValueTest {
  if (system === undefined) return { how: 'prefix', text: tokenValue('', code) };
  return { how: code === '' ? 'suffix' : 'equals', text: tokenValue(system, code) };
}

export function tokenFilter(parameter: string, tokens: Token[], lookup = false): Filter {
  const tests = tokens.map(tokenTest);
  return { kind: 'value', parameter, tests, lookup: lookup && tests.every(({ how }) => how !== 'suffix') };
}

/** A token parameter whose search values are first put into the spelling that is indexed. */
export function respelt<Resource>(
  parameter: SearchParameter<Resource>,
  respell: (value: string) => string,
): SearchParameter<Resource> {
  return {
    ...parameter,
    filter: (values, modifier, settings) => parameter.filter(values.map(respell), modifier, settings),
  };
}

export function token<Resource>(
  name: string,
  description: string,
  pick: Pick<Resource, Coded>,
  options: ParameterOptions = {},
): SearchParameter<Resource> {
  return {
    name,
    type: 'token',
    description,
    ...options,
    sortBy: { text: name },
    index: (searchValues, resource, content) =>
      addSearchValues(searchValues, name, tokenValues(flatten(pick(resource, content)))),
    filter(values, modifier) {
      if (modifier === 'missing') return missing({ kind: 'present', parameter: name }, values);
      if (modifier === 'not') return not(tokenFilter(name, values.map(parseToken)));
      if (modifier !== undefined) throw unsupportedModifier(modifier);
      return tokenFilter(name, values.map(parseToken), options.lookup);
    },
  };
}
