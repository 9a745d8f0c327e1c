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

/** A name's words, without case, accents or punctuation. */
export function nameWords(text: string): string[] {
  return fold(text)
    .split(/[\s,\p{Pd}]+/u)
    .map((word) => word.replace(/[^\p{L}\p{N}\p{M}]/gu, ''))
    .filter(Boolean);
}

/** One spelling for O'Halloran, O Halloran and OHALLORAN. A name that is all punctuation keeps it. */
export function foldName(text: string): string {
  return nameWords(text).join('') || fold(text);
}

/** How a string parameter spells what it indexes, and what is searched for. */
interface Spelling {
  indexed(text: string): string[];
  sought(text: string): string;
}

const AS_WRITTEN: Spelling = { indexed: (text) => [fold(text)], sought: fold };

/** A longer text is not indexed again from each word, as that grows with the square of its length. */
const LONGEST_NAME = 100;

const FROM_ANY_WORD: Spelling = {
  indexed(text) {
    const words = text.length > LONGEST_NAME ? [] : nameWords(text);
    return words.length > 0 ? words.map((_, start) => words.slice(start).join('')) : [foldName(text)];
  },
  sought: foldName,
};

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
  spelling = AS_WRITTEN,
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
      addSearchValues(searchValues, name, values.flatMap(spelling.indexed));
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
      const tests = texts.map((text): ValueTest => ({ how: modifier ?? 'prefix', text: spelling.sought(text) }));
      if (tests.some(({ text }) => text === '')) throw new SearchValueError('there is nothing to match');
      return { kind: 'value', parameter: name, tests, lookup: options.lookup && modifier === undefined };
    },
  };
}

/** A person's name, which is found from the start of any of its words, whatever its spaces and punctuation. */
export function personName<Resource>(
  name: string,
  description: string,
  pick: Pick<Resource, string>,
  options: ParameterOptions = {},
): SearchParameter<Resource> {
  return { ...string(name, description, pick, options, FROM_ANY_WORD), sortBy: undefined };
}

/** A `personName` that can be sorted by. It keeps each whole name too, so that Nguyen-Baker sorts under N. */
export function sortablePersonName<Resource>(
  name: string,
  description: string,
  pick: Pick<Resource, string>,
  options: ParameterOptions = {},
): SearchParameter<Resource> {
  const parameter = personName(name, description, pick, options);
  const sortParameter = `${name}:sort`;
  return {
    ...parameter,
    sortBy: { text: sortParameter },
    index(searchValues, resource, content, settings) {
      parameter.index?.(searchValues, resource, content, settings);
      const whole = flatten(pick(resource, content)).map((text) => fold(text.slice(0, LONGEST_NAME)));
      addSearchValues(searchValues, sortParameter, whole);
    },
  };
}
