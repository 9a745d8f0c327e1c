import type { Address, HumanName, Location, Organization, Patient, Practitioner, PractitionerRole } from 'fhir/r4';
import { activeIdentifiers, isCurrent } from '../../../fhir/patient-identifiers.ts';
import { any } from '../../store/query/filter.ts';
import { date } from '../kinds/date.ts';
import { reference } from '../kinds/reference.ts';
import { addressParts, nameParts, sortablePersonName, string } from '../kinds/string.ts';
import { parseToken, token, tokenFilter } from '../kinds/token.ts';
import { flatten, type SearchParameter, unsupportedModifier } from '../parameter.ts';
import { commonParameters, extensions, identifierParameter, patientTokens } from './common.ts';

const AU_BASE = 'http://hl7.org.au/fhir';

const personNames: SearchParameter<{ name?: HumanName[] }>[] = [
  sortablePersonName('name', 'Any part of a name', ({ name }) => nameParts(name), { lookup: true }),
  sortablePersonName('family', 'A family name', ({ name }) => name?.map(({ family }) => family), { lookup: true }),
  sortablePersonName('given', 'A given name', ({ name }) => name?.map(({ given }) => given)),
];

const placeParameters: SearchParameter<Organization | Location>[] = [
  string('name', 'The name or an alias', ({ name, alias }) => [name, alias], { lookup: true }),
  string('address', 'Any part of an address', ({ address }) => addressParts(address)),
];

function addressParameters<Resource extends Patient | Location>(): SearchParameter<Resource>[] {
  const part = (
    name: string,
    description: string,
    element: 'city' | 'state' | 'postalCode' | 'country',
  ): SearchParameter<Resource> =>
    string(name, description, ({ address }) => flatten<Address>(address).map((each) => each[element]));
  return [
    part('address-city', 'The city or suburb', 'city'),
    part('address-state', 'The state', 'state'),
    part('address-postalcode', 'The postcode', 'postalCode'),
    part('address-country', 'The country', 'country'),
  ];
}

/** Its lookup keys say at once whether a system is known. A search does not start from them, as most patients share them. */
export const identifierSystem: SearchParameter<Patient> = {
  ...token<Patient>('identifier-system', 'The system of one of the identifiers', (patient) =>
    activeIdentifiers(patient).map(({ system }) => ({ code: system })),
  ),
  lookup: true,
};

const patientIdentifier = token<Patient>(
  'identifier',
  'An identifier, such as the IHI or the Medicare number. One that is old or has ended finds nobody.',
  (patient) => [activeIdentifiers(patient), patient.identifier?.filter((each) => !each.system && isCurrent(each))],
  { lookup: true },
);

export const patientResourceParameters: SearchParameter<Patient>[] = [
  ...commonParameters,
  {
    ...patientIdentifier,
    filter(values, modifier, settings) {
      if (modifier === undefined) patientTokens(values, settings);
      return patientIdentifier.filter(values, modifier, settings);
    },
  },
  identifierSystem,
  token('active', 'Whether the record is in use. One that does not say counts as active.', ({ active = true }) => ({
    code: String(active),
  })),
  ...personNames,
  sortablePersonName(
    'mothersMaidenName',
    "The mother's maiden name",
    (patient) =>
      extensions(patient, 'http://hl7.org/fhir/StructureDefinition/patient-mothersMaidenName').map(
        ({ valueString }) => valueString,
      ),
    { definition: 'http://hl7.org/fhir/SearchParameter/patient-extensions-Patient-mothersMaidenName' },
  ),
  token('telecom', 'A phone number or an email address, exactly as it is held', ({ telecom }) =>
    telecom?.map(({ system, value }) => ({ system, code: value })),
  ),
  string('address', 'Any part of an address', ({ address }) => addressParts(address)),
  ...addressParameters<Patient>(),
  date('birthdate', 'The date of birth', ({ birthDate }) => birthDate),
  token('gender', 'The administrative gender', ({ gender }) => ({
    system: 'http://hl7.org/fhir/administrative-gender',
    code: gender,
  })),
  token(
    'indigenous-status',
    'The Indigenous status',
    (patient) =>
      extensions(patient, `${AU_BASE}/StructureDefinition/indigenous-status`).map(({ valueCoding }) => valueCoding),
    { definition: `${AU_BASE}/SearchParameter/indigenous-status` },
  ),
];

export const practitionerParameters: SearchParameter<Practitioner>[] = [
  ...commonParameters,
  identifierParameter('An identifier, such as the HPI-I'),
  ...personNames,
];

export const practitionerRoleParameters: SearchParameter<PractitionerRole>[] = [
  ...commonParameters,
  identifierParameter('An identifier, such as the Medicare provider number'),
  reference('practitioner', 'The practitioner', (role) => role.practitioner, { target: 'Practitioner', lookup: true }),
  {
    name: 'practitioner.identifier',
    type: 'token',
    description: "One of the practitioner's identifiers, such as the HPI-I",
    filter(values, modifier) {
      if (modifier !== undefined) throw unsupportedModifier(modifier);
      const tokens = values.map(parseToken);
      return any(tokenFilter('practitioner:identifier', tokens), {
        kind: 'refers',
        parameter: 'practitioner',
        type: 'Practitioner',
        where: tokenFilter('identifier', tokens),
      });
    },
  },
  reference('organization', 'The organisation', (role) => role.organization, { target: 'Organization', lookup: true }),
  token('specialty', 'The specialty', ({ specialty }) => specialty),
  token('role', 'The role', ({ code }) => code),
];

export const organizationParameters: SearchParameter<Organization>[] = [
  ...commonParameters,
  identifierParameter('An identifier, such as the HPI-O or the ABN'),
  ...placeParameters,
];

export const locationParameters: SearchParameter<Location>[] = [
  ...commonParameters,
  identifierParameter('An identifier'),
  ...placeParameters,
  ...addressParameters<Location>(),
];
