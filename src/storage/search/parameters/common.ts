import type { DomainResource, Extension, Identifier } from 'fhir/r4';
import { uniqueKeys } from '../../../common/unique-keys.ts';
import { isId } from '../../../fhir/ids.ts';
import { INVALID_IHI, isValidIhi } from '../../../fhir/ihi.ts';
import { localId } from '../../../fhir/references.ts';
import { IHI_SYSTEM } from '../../../fhir/systems.ts';
import { referenceKeys } from '../../store/patient-references.ts';
import { all, any, type Filter, hasId, not } from '../../store/query/filter.ts';
import { SearchValueError } from '../escapes.ts';
import { rowTime } from '../kinds/date.ts';
import { parseReference } from '../kinds/reference.ts';
import { parseToken, type Token, token, tokenFilter } from '../kinds/token.ts';
import { type SearchParameter, type SearchSettings, storable, unsupportedModifier } from '../parameter.ts';
import { isRestricted } from '../restricted.ts';

export const commonParameters: SearchParameter<unknown>[] = [
  {
    name: '_id',
    type: 'token',
    description: "The resource's id on this gateway",
    sortBy: 'id',
    filter(values, modifier) {
      if (modifier !== undefined && modifier !== 'not') throw unsupportedModifier(modifier);
      if (!values.every(isId)) throw new SearchValueError('an id is 1 to 64 letters, digits, - and .');
      return modifier ? not(hasId(...values)) : hasId(...values);
    },
  },
  rowTime('_lastUpdated', 'When the resource last changed', 'updated'),
];

export function identifierParameter(description: string): SearchParameter<{ identifier?: Identifier[] }> {
  return token('identifier', description, ({ identifier }) => identifier, { lookup: true });
}

export function extensions(resource: DomainResource, url: string): Extension[] {
  return resource.extension?.filter((extension) => extension.url === url) ?? [];
}

/** Reads the values of a parameter that takes patients' identifiers. */
export function patientTokens(values: string[], { refusesInvalidIhi }: SearchSettings): Token[] {
  const tokens = values.map(parseToken);
  if (
    refusesInvalidIhi &&
    tokens.some(({ system, code }) => system === IHI_SYSTEM && code !== '' && !isValidIhi(code))
  ) {
    throw new SearchValueError(`its value ${INVALID_IHI}`);
  }
  return tokens;
}

/** An identifier that only restricted documents have is not on the Patient, and leads to restricted documents alone. */
function byIdentifier(values: string[], settings: SearchSettings): Filter {
  const tokens = patientTokens(values, settings);
  const keys = tokens.flatMap(({ system, code }) =>
    system && code ? uniqueKeys.patientIdentifier(system, storable(code)) : [],
  );
  const open: Filter = {
    kind: 'patient-where',
    where: tokenFilter('identifier', tokens, true),
    keys,
    keyStates: ['lapsed'],
  };
  if (tokens.every(({ system }) => !system || system === IHI_SYSTEM)) return open;

  return all({ ...open, keyStates: ['lapsed', 'hidden'] }, any(isRestricted, open));
}

function byReference(name: string, values: string[], { BASE_URL, owners = [] }: SearchSettings): Filter {
  const references = values.map((value) => {
    const reference = parseReference(value, 'Patient', BASE_URL, `${name}.identifier`);
    const { own, shared, url } = referenceKeys(reference, value.startsWith(`${BASE_URL}/`) ? undefined : owners);
    return { keys: [...own, shared, ...(url ? [url] : [])], id: localId(reference, 'Patient', BASE_URL) };
  });
  return { kind: 'patient-reference', references };
}

/** `name`, `name:identifier` and `name.identifier` all search by the patient that the resource belongs to. */
export function patientParameters(name: string): SearchParameter<unknown>[] {
  return [
    {
      name,
      type: 'reference',
      description:
        "The patient, by the gateway's id, by a reference that you published with, or by a producer's full URL",
      filter(values, modifier, settings) {
        if (modifier === 'identifier') return byIdentifier(values, settings);
        if (modifier !== undefined && modifier !== 'Patient') throw unsupportedModifier(modifier);
        return byReference(name, values, settings);
      },
    },
    {
      name: `${name}.identifier`,
      type: 'token',
      description: "One of the patient's identifiers, such as the IHI",
      filter(values, modifier, settings) {
        if (modifier !== undefined) throw unsupportedModifier(modifier);
        return byIdentifier(values, settings);
      },
    },
  ];
}
