import type { StructureDefinition } from 'fhir/r4';
import {
  atLeast,
  by,
  forbidden,
  mustBeIn,
  oneOfTypes,
  type Rule,
  type Rules,
  refersTo,
  required,
  sliced,
} from '../rules.ts';
import { auCore, auPs, ips, r4 } from '../urls.ts';
import { auPsProfile, auPsResource, ipsConcept, ipsConcepts, linksToPatient, participants } from './common.ts';

const reasons = [auPs('condition'), r4('Observation')];

const medicineForPatient: Rules = {
  ...ipsConcepts('medication[x]:medicationCodeableConcept', 'reasonCode'),
  'medication[x]:medicationReference': refersTo(auPs('medication')),
  ...linksToPatient('subject'),
};

/** For a choice element: IPS's CodeableConcept, or one of the other types. */
function ipsConceptOr(others: Rule): Rule {
  return { type: [ipsConcept, others].flatMap((rule) => rule.type ?? []) };
}

const pathologyResult = auPsProfile(
  {
    id: 'diagnosticresult-path',
    title: 'AU PS Pathology Result',
    type: 'Observation',
    base: auCore('diagnosticresult-path'),
  },
  {
    status: mustBeIn('http://hl7.org/fhir/uv/ips/ValueSet/results-status-uv-ips'),
    ...linksToPatient('subject'),
    'effective[x]': oneOfTypes('dateTime', 'Period'),
    performer: [required, refersTo(...participants)],
    hasMember: refersTo(auPs('diagnosticresult-path')),
    'value[x]': sliced(by('type', '$this')),
    ...ipsConcepts('category', 'category:lab', 'category:specificDiscipline', 'code'),
    ...ipsConcepts('value[x]:valueCodeableConcept', 'dataAbsentReason', 'interpretation', 'referenceRange.type'),
    ...ipsConcepts('component.code', 'component.dataAbsentReason'),
    'component.value[x]': ipsConceptOr(
      oneOfTypes(...'Quantity string boolean integer Range Ratio SampledData time dateTime Period'.split(' ')),
    ),
  },
);

const smokingStatus = auPsProfile(
  { id: 'smokingstatus', title: 'AU PS Smoking Status', type: 'Observation', base: auCore('smokingstatus') },
  {
    ...ipsConcepts('category', 'category:socialHistory', 'code', 'value[x]', 'dataAbsentReason'),
    'code.coding': atLeast(2),
    'code.coding:loincSmokingStatus': required,
    ...linksToPatient('subject'),
    component: forbidden,
  },
);

export const auPsClinical: StructureDefinition[] = [
  auPsResource('AllergyIntolerance', {
    ...ipsConcepts('clinicalStatus', 'verificationStatus', 'code', 'reaction.manifestation'),
    ...linksToPatient('patient'),
  }),

  auPsResource('Condition', {
    ...ipsConcepts('clinicalStatus', 'verificationStatus', 'category', 'severity', 'code'),
    ...linksToPatient('subject'),
  }),

  auPsResource('Encounter', {
    ...ipsConcepts('serviceType', 'participant.type', 'reasonCode'),
    subject: refersTo(auPs('patient')),
    'participant.individual': refersTo(...['practitioner', 'practitionerrole', 'relatedperson'].map(auPs)),
    reasonReference: refersTo(...reasons, auPs('procedure')),
    serviceProvider: refersTo(auPs('organization')),
  }),

  auPsResource('Procedure', {
    ...ipsConcepts('code', 'reasonCode'),
    ...linksToPatient('subject'),
    encounter: refersTo(auPs('encounter')),
    'performed[x]': required,
    'performer.actor': refersTo(...participants, ips('Device-observer')),
    'performer.onBehalfOf': refersTo(auPs('organization')),
    reasonReference: refersTo(...reasons, auPs('procedure'), r4('DocumentReference')),
  }),

  auPsResource('Immunization', { ...ipsConcepts('vaccineCode'), ...linksToPatient('patient') }),

  auPsResource('Medication', {
    ...ipsConcepts('code', 'form'),
    'ingredient.item[x]': ipsConceptOr(refersTo(r4('Substance'), r4('Medication'))),
  }),

  auPsResource('MedicationRequest', {
    ...medicineForPatient,
    doNotPerform: { patternBoolean: false },
    encounter: refersTo(auPs('encounter')),
    requester: refersTo(...participants),
    reasonReference: refersTo(...reasons),
  }),

  auPsResource('MedicationStatement', {
    ...medicineForPatient,
    'effective[x]': required,
    reasonReference: refersTo(...reasons, ips('DiagnosticReport')),
  }),

  pathologyResult,
  smokingStatus,
];
