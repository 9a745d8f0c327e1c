import type { Address, HumanName } from 'fhir/r4';
import type { ValueTest } from '../../store/query/filter.ts';
import { SearchValueError, unescapeValue } from '../escapes.ts';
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

/** Letters that Unicode does not split into a base and an accent, and the apostrophes that keyboards mix up. */
const PLAIN: Record<string, string> = {
  ø: 'o',
  đ: 'd',
  ł: 'l',
  ħ: 'h',
  ı: 'i',
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ς: 'σ',
  '’': "'",
};

const NOT_PLAIN = new RegExp(`[${Object.keys(PLAIN).join('')}]`, 'g');

/** Text without case or accents (R4 3.1.1.4.8). */
export function fold(text: string): string {
  if (/^(?:[!-~]+(?: [!-~]+)*)?$/.test(text)) return text.toLowerCase();
  return storable(text)
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, '')
    .replace(NOT_PLAIN, (letter) => PLAIN[letter] ?? letter)
    .replace(/\s+/g, ' ')
    .trim();
}

function exact(text: string): string {
  return storable(text).normalize('NFC');
}

export function nameParts(names: HumanName[] = []): string[] {
  return flatten<string>(names.map(({ text, family, given, prefix, suffix }) => [family, given, prefix, suffix, text]));
}

export function addressParts(addresses: Address | Address[] | undefined): string[] {
  return flatten<Address>(addresses).flatMap(({ text, line, city, district, state, postalCode, country }) =>
    flatten<string>([line, city, district, state, postalCode, country, text]),
  );
}

export function string<Resource>(
  name: string,
  description: string,
  pick: Pick<Resource, string>,
  options: ParameterOptions = {},
): SearchParameter<Resource> {
  const exactParameter = `${name}:exact`;
  return {
    name,
    type: 'string',
    description,
    ...options,
    sortBy: { text: name },
    index(searchValues, resource, content) {
      const values = flatten(pick(resource, content));
      addSearchValues(searchValues, name, values.map(fold));
      addSearchValues(searchValues, exactParameter, values.map(exact));
    },
    filter(values, modifier) {
      if (modifier === 'missing') return missing({ kind: 'present', parameter: name }, values);
      const texts = values.map(unescapeValue);
      if (modifier === 'exact') {
        return {
          kind: 'value',
          parameter: exactParameter,
          tests: texts.map((text) => ({ how: 'equals', text: exact(text) })),
        };
      }
      if (modifier !== undefined && modifier !== 'contains') throw unsupportedModifier(modifier);
      const tests = texts.map((text): ValueTest => ({ how: modifier ?? 'prefix', text: fold(text) }));
      if (tests.some(({ text }) => text === '')) throw new SearchValueError('there is nothing to match');
      return { kind: 'value', parameter: name, tests, lookup: options.lookup && modifier === undefined };
    },
  };
}
