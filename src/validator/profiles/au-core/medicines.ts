import type { StructureDefinition } from 'fhir/r4';
import {
  atMostOne,
  by,
  invariant,
  mustBeIn,
  oneOfTypes,
  type Rules,
  refersTo,
  required,
  sliced,
  slicedFully,
  within,
} from '../rules.ts';
import { auBase, auCore, national, r4 } from '../urls.ts';
import { ABSENT_REASON, anyParticipant, auCoreResource, IS_FULL_DATE, thePatient } from './common.ts';

const medicineCodings: Rules = {
  coding: sliced(by('pattern', '$this')),
  'coding:pbs': mustBeIn('http://terminology.hl7.org.au/ValueSet/pbs-item'),
  'coding:amt': mustBeIn(national('australian-medication-1')),
};

const medicineForPatient: Rules = {
  'medication[x]': slicedFully(by('type', '$this')),
  ...within('medication[x]:medicationCodeableConcept', { '': oneOfTypes('CodeableConcept'), ...medicineCodings }),
  'medication[x]:medicationReference': refersTo(auCore('medication')),
  subject: thePatient,
};

export const auCoreMedicines: StructureDefinition[] = [
  auCoreResource('Medication', within('code', { '': required, ...medicineCodings })),

  auCoreResource('MedicationRequest', {
    ...medicineForPatient,
    encounter: refersTo(auCore('encounter')),
    authoredOn: [
      required,
      invariant(
        'au-core-medreq-01',
        'The date of a request must name a day, and cannot also have a data-absent-reason',
        `$this.hasValue().not() or (${IS_FULL_DATE} and ${ABSENT_REASON}.value.empty())`,
      ),
    ],
    requester: [required, anyParticipant],
    reasonReference: refersTo(auCore('condition'), r4('Observation')),
  }),

  auCoreResource('MedicationStatement', {
    ...medicineForPatient,
    reasonReference: refersTo(auCore('condition'), r4('Observation'), auBase('diagnosticreport')),
  }),

  auCoreResource('Immunization', {
    ...within('vaccineCode', {
      coding: sliced(by('pattern', '$this')),
      'coding:amtVaccineCode': [atMostOne, mustBeIn(national('amt-vaccine-1'))],
      'coding:airVaccineCode': [atMostOne, mustBeIn(national('australian-immunisation-register-vaccine-1'))],
    }),
    patient: thePatient,
  }),
];
