import type { Reference } from 'fhir/r4';
import { isId } from '../../../fhir/ids.ts';
import { BASE_MARK, relativeReference } from '../../../fhir/references.ts';
import { any, type ValueTest } from '../../store/query/filter.ts';
import { SearchValueError, splitUnescaped, unescapeValue } from '../escapes.ts';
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
import { parseToken, tokenFilter, tokenValues } from './token.ts';

export function referenceValues(references: Reference[]): string[] {
  const searchValues: string[] = [];
  for (const { reference } of references) {
    if (reference !== undefined && !reference.startsWith('#'))
      searchValues.push(storable(relativeReference(reference, BASE_MARK)));
  }
  return searchValues;
}

/** Reads an id, a relative reference or a URL. A bare id stays bare unless `type` says what it is. */
export function parseReference(
  value: string,
  type: string | undefined,
  baseUrl: string,
  identifierParameter = ':identifier',
): string {
  if (splitUnescaped(value, '|').length > 1)
    throw new SearchValueError(`it takes a reference. To search by system|value, use ${identifierParameter}`);
  const text = storable(unescapeValue(value));
  if (isId(text)) return type ? `${type}/${text}` : text;
  const reference = relativeReference(text, baseUrl);
  if (!/^([A-Z][A-Za-z]+\/[A-Za-z0-9.-]{1,64}|[a-z][a-z0-9+.-]*:\S+)$/.test(reference)) {
    throw new SearchValueError('expected an id, a reference such as Patient/123, or a URL');
  }
  return reference;
}

export function reference<Resource>(
  name: string,
  description: string,
  pick: Pick<Resource, Reference>,
  options: ParameterOptions & { target?: string } = {},
): SearchParameter<Resource> {
  const { target, ...rest } = options;
  const identifierParameter = `${name}:identifier`;
  return {
    name,
    type: 'reference',
    description,
    ...rest,
    index(searchValues, resource, content) {
      const references = flatten(pick(resource, content));
      addSearchValues(searchValues, name, referenceValues(references));
      addSearchValues(
        searchValues,
        identifierParameter,
        tokenValues(flatten(references.map(({ identifier }) => identifier))),
      );
    },
    filter(values, modifier, { BASE_URL }) {
      if (modifier === 'missing') {
        return missing(
          any({ kind: 'present', parameter: name }, { kind: 'present', parameter: identifierParameter }),
          values,
        );
      }
      if (modifier === 'identifier') return tokenFilter(identifierParameter, values.map(parseToken));
      if (modifier !== undefined && !/^[A-Z][A-Za-z]+$/.test(modifier)) throw unsupportedModifier(modifier);
      const tests = values.map((value): ValueTest => {
        const text = parseReference(value, modifier ?? target, BASE_URL, identifierParameter);
        if (modifier !== undefined && !`/${text}`.includes(`/${modifier}/`))
          throw new SearchValueError(`its value is not a reference to a ${modifier}`);
        return isId(text) ? { how: 'suffix', text: `/${text}` } : { how: 'equals', text };
      });
      return {
        kind: 'value',
        parameter: name,
        tests,
        lookup: rest.lookup && tests.every(({ how }) => how === 'equals'),
      };
    },
  };
}
