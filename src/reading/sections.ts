import type { Bundle, Composition, CompositionSection, Patient } from 'fhir/r4';
import { type Located, resourcesOf } from './resolver.ts';
import { conceptText } from './words.ts';

export const ALLERGIES = '48765-2';
export const MEDICINES = '10160-0';
export const ALERTS = '104605-1';
export const DIRECTIVES = '42348-3';
export const PREGNANCY = '10162-6';
export const STORY = '81338-6';
export const PROBLEMS = '11450-4';
export const SOCIAL_HISTORY = '29762-2';

/** A neutral title for each of AU PS's sections, by LOINC code, in the order that they are given. */
export const TITLES = new Map([
  [ALLERGIES, 'Allergies and intolerances'],
  [ALERTS, 'Alerts'],
  [MEDICINES, 'Medicines'],
  [PROBLEMS, 'Problems'],
  ['11369-6', 'Immunisations'],
  ['30954-2', 'Results'],
  ['47519-4', 'Procedures'],
  ['46264-8', 'Medical devices'],
  ['8716-3', 'Vital signs'],
  ['11348-0', 'Past illnesses'],
  [PREGNANCY, 'Pregnancy'],
  [SOCIAL_HISTORY, 'Social history'],
  ['47420-5', 'Functional status'],
  ['18776-5', 'Plan of care'],
  [DIRECTIVES, 'Advance directives'],
  [STORY, 'Patient story'],
]);
/** Allergies, medicines and problems must have an entry or an empty reason. */
export const REQUIRED = [ALLERGIES, MEDICINES, PROBLEMS];

/** The sections that are shown open, by their LOINC codes. */
export const OVERVIEW = [ALLERGIES, MEDICINES, PROBLEMS];
/** The sections that are read first. */
const KEY_SECTIONS = [...OVERVIEW, DIRECTIVES, ALERTS, PREGNANCY];

export function compositionOf(bundle: Bundle): Located<Composition> {
  const [composition] = resourcesOf(bundle, 'Composition');
  if (!composition) throw new Error('This is not a FHIR document: it has no Composition.');
  return composition;
}

export function sectionCode(section: CompositionSection): string | undefined {
  const codings = section?.code?.coding;
  const codes = Array.isArray(codings) ? codings.map((coding) => coding?.code) : [];
  return KEY_SECTIONS.find((code) => codes.includes(code)) ?? codes[0];
}

export function sectionTitle({ title, code }: CompositionSection): string {
  return title ?? conceptText(code) ?? 'Untitled section';
}

export function inReadingOrder(sections: CompositionSection[] = []): CompositionSection[] {
  const rank = (section: CompositionSection): number => {
    const place = KEY_SECTIONS.indexOf(sectionCode(section) ?? '');
    return place < 0 ? KEY_SECTIONS.length : place;
  };
  return sections.toSorted((one, other) => rank(one) - rank(other));
}

export function subjectOf(composition: Located<Composition>): Located<Patient> | undefined {
  const subject = composition.follow(composition.resource.subject);
  return subject?.resource.resourceType === 'Patient' ? (subject as Located<Patient>) : undefined;
}
