import type { StructureDefinition } from 'fhir/r4';
import { oneOfTypes, refersTo, required } from '../rules.ts';
import { auCore, r4 } from '../urls.ts';
import { auCoreResource, siteInSnomed, thePatient } from './common.ts';

const timeButNotText = oneOfTypes('dateTime', 'Age', 'Period', 'Range');
const reasons = [auCore('condition'), r4('Observation'), auCore('procedure')];

export const auCoreClinical: StructureDefinition[] = [
  auCoreResource('AllergyIntolerance', {
    code: required,
    patient: thePatient,
    'onset[x]': timeButNotText,
  }),

  auCoreResource('Condition', {
    category: required,
    code: required,
    bodySite: siteInSnomed('au-core-cond-01'),
    subject: thePatient,
    'onset[x]': timeButNotText,
    'abatement[x]': timeButNotText,
  }),

  auCoreResource('Encounter', {
    subject: [required, thePatient],
    'participant.individual': refersTo(...['practitioner', 'practitionerrole', 'relatedperson'].map(auCore)),
    reasonReference: refersTo(...reasons),
    'location.location': refersTo(auCore('location')),
    serviceProvider: refersTo(auCore('organization')),
  }),

  auCoreResource('Procedure', {
    code: required,
    subject: thePatient,
    encounter: refersTo(auCore('encounter')),
    reasonReference: refersTo(...reasons, r4('DocumentReference')),
    bodySite: siteInSnomed('au-core-pro-01'),
  }),
];
