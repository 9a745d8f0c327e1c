// "None known" is a clinical statement, unlike "not recorded". This is the one place that says what counts as one.
import type { CodeableConcept, CompositionSection, FhirResource } from 'fhir/r4';
import { isUntrue, standingOf } from './status.ts';
import { conceptOf, type Resolve } from './subject.ts';
import { hasCode } from './words.ts';

/**
 * SNOMED CT's and IPS's codes for no known allergy, medicine, problem, immunisation, procedure or device. A narrower
 * denial, such as "no known drug allergy", is an ordinary entry.
 */
const NONE_KNOWN = [
  ...['716186003', '160244002', '787481004', '1234391000168107', '160245001', '1234401000168109'],
  ...['787482006', '787480003', '787483001'],
  ...['allergies', 'medications', 'problems', 'immunizations', 'procedures', 'devices'].map((of) => `no-known-${of}`),
];

/** The codes that deny one category of allergy. */
const DENIED_CATEGORIES = {
  medication: ['409137002', 'no-known-medication-allergies'],
  food: ['429625007', 'no-known-food-allergies'],
  environment: ['428607008', 'no-known-environmental-allergies'],
};

/** Codes that deny only one kind of allergy, or that say that there is no information. */
const OTHER_ABSENCES = [
  ...Object.values(DENIED_CATEGORIES).flat(),
  ...['1003774007', '716184000'],
  ...['allergy', 'medication', 'problem', 'immunization', 'procedure', 'device'].map((of) => `no-${of}-info`),
];

/** The empty reason of a section about which nothing is recorded. */
export const UNAVAILABLE: CodeableConcept = {
  coding: [{ system: 'http://terminology.hl7.org/CodeSystem/list-empty-reason', code: 'unavailable' }],
};

export function isNoneKnownCode(concept: CodeableConcept | undefined): boolean {
  return hasCode(concept, NONE_KNOWN);
}

/** The category of allergy that a code denies, such as `food`. */
export function deniedCategory(concept: CodeableConcept | undefined): string | undefined {
  return Object.entries(DENIED_CATEGORIES).find(([, codes]) => hasCode(concept, codes))?.[0];
}

/** Whether a code names something that the patient has, rather than an absence of any kind. */
export function isFindingCode(concept: CodeableConcept | undefined): boolean {
  return !isNoneKnownCode(concept) && !hasCode(concept, OTHER_ABSENCES);
}

/** Whether an entry states that none is known. One that is refuted or was entered in error does not. */
export function isNoneKnown(resource: FhirResource, resolve: Resolve): boolean {
  return isNoneKnownCode(conceptOf(resource, resolve)) && !isUntrue(resource);
}

/**
 * Whether an entry is at odds with another's "none known". A refuted allergy is not, and nor is a medicine or a problem
 * that is over. An inactive allergy is, as it may come back.
 */
export function contradictsNoneKnown(resource: FhirResource, resolve: Resolve, now = Date.now()): boolean {
  const canBeOver = /^(Medication(Statement|Request)|Condition)$/.test(resource.resourceType);
  if (canBeOver && !standingOf(resource, now).isCurrent) return false;
  return isFindingCode(conceptOf(resource, resolve)) && !isUntrue(resource);
}

/** Whether a section says, by its empty reason, that none is known. */
export function isNilKnown({ emptyReason }: CompositionSection): boolean {
  return hasCode(emptyReason, ['nilknown']);
}
