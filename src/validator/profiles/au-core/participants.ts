import type { StructureDefinition } from 'fhir/r4';
import { atMostOne, by, codedAs, conformsTo, invariant, type Rule, refersTo, required, sliced } from '../rules.ts';
import { auBase, auCore, r4, SNOMED } from '../urls.ts';
import { ABSENT_REASON, auCoreProfile, auCoreResource, HAS_NAME_PART, thePatient } from './common.ts';

const HPI_O = 'http://ns.electronichealth.net.au/id/hi/hpio/1.0';
const PAI_O = 'http://ns.electronichealth.net.au/id/pcehr/paio/1.0';
const HAS_FULL_IDENTIFIER = 'identifier.exists(system.exists() and value.exists())';

function identifierOf(kind: string): Rule {
  return conformsTo('Identifier', auBase(kind));
}

/** True when the data is there or its absence is explained, and false when both or neither are. */
function givenOrExplained(given: string, element = '$this'): string {
  return `(${given}) = ${element}.${ABSENT_REASON}.empty()`;
}

const patient = auCoreResource('Patient', {
  '': [
    invariant(
      'au-core-pat-01',
      'The patient needs an identifier with a system and a value, or a data-absent-reason on an identifier, but not both',
      givenOrExplained(HAS_FULL_IDENTIFIER, 'identifier'),
    ),
    invariant(
      'au-core-pat-02',
      'The patient needs a name with a family name, or a data-absent-reason on a name, but not both',
      givenOrExplained('name.family.exists()', 'name'),
    ),
  ],
  identifier: [required, sliced(by('pattern', 'type'))],
  'identifier:ihi': [atMostOne, identifierOf('ihi')],
  'identifier:medicare': identifierOf('medicarecardnumber'),
  'identifier:dva': [atMostOne, identifierOf('dvanumber')],
  name: [
    required,
    invariant(
      'au-core-pat-03',
      'A name needs a given name, a family name or text, or a data-absent-reason in place of all three',
      givenOrExplained(HAS_NAME_PART),
    ),
  ],
  gender: required,
  birthDate: required,
});

const sexAssignedAtBirth = auCoreProfile(
  {
    id: 'rsg-sexassignedab',
    title: 'AU Core Sex Assigned At Birth',
    type: 'Extension',
    base: r4('individual-recordedSexOrGender'),
    usedOn: ['Patient', 'RelatedPerson', 'Person', 'Practitioner'],
  },
  {
    'extension:type': required,
    'extension:type.value[x]': codedAs(SNOMED, '1515311000168102'),
  },
);

const relatedPerson = auCoreResource('RelatedPerson', {
  '': [
    invariant(
      'au-core-relper-01',
      'A related person without a name needs a relationship',
      'name.empty() implies relationship.exists()',
    ),
    invariant(
      'au-core-relper-02',
      'Every name needs a given name, a family name or text, unless a data-absent-reason stands in for them',
      `name.empty() or (${givenOrExplained(`name.all(${HAS_NAME_PART})`, 'name')})`,
    ),
  ],
  patient: thePatient,
});

const practitioner = auCoreResource('Practitioner', {
  identifier: sliced(by('pattern', 'type')),
  'identifier:hpii': [atMostOne, identifierOf('hpii')],
  name: required,
  'name.family': required,
});

const practitionerRole = auCoreResource('PractitionerRole', {
  identifier: sliced(by('pattern', 'type')),
  'identifier:medicareProvider': [atMostOne, identifierOf('medicareprovidernumber')],
  practitioner: [
    required,
    refersTo(auCore('practitioner')),
    invariant(
      'au-core-prarol-01',
      'The practitioner needs a reference, an identifier or a display, or a data-absent-reason in place of all three',
      givenOrExplained('reference.exists() or identifier.exists() or display.exists()'),
    ),
  ],
  organization: refersTo(auCore('organization')),
});

const organization = auCoreResource('Organization', {
  identifier: [
    sliced(by('pattern', 'system')),
    invariant(
      'au-core-org-01',
      `An identifier of type NOI needs the system of an HPI-O (${HPI_O}) or of a PAI-O (${PAI_O})`,
      `type.coding.where(code = 'NOI').empty() or system.exists($this = '${HPI_O}' or $this = '${PAI_O}')`,
    ),
  ],
  'identifier:hpio': [atMostOne, identifierOf('hpio')],
  'identifier:abn': identifierOf('australianbusinessnumber'),
  name: required,
});

const location = auCoreResource('Location', {
  '': invariant(
    'au-core-loc-01',
    'A location needs a type, an address, or an identifier with a system and a value',
    `type.exists() or address.exists() or ${HAS_FULL_IDENTIFIER}`,
  ),
  managingOrganization: refersTo(auCore('organization')),
});

const healthcareService = auCoreResource('HealthcareService', {
  name: required,
});

export const auCoreParticipants: StructureDefinition[] = [
  patient,
  sexAssignedAtBirth,
  relatedPerson,
  practitioner,
  practitionerRole,
  organization,
  location,
  healthcareService,
];
