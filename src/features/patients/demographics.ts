// Identifiers find a patient. Demographics never find one, but they can veto one.
import type { HumanName, Patient } from 'fhir/r4';
import { fold } from '../../storage/search/kinds/string.ts';

/**
 * - `different`: another birth date, and also another name or sex. These are two people.
 * - `doubtful`: only the birth date differs, or only the name. People mistype, marry, transition and are named after
 *   birth, and twins share a birth date, so a steward must look.
 * - `compatible`: nothing that both state differs, or only the sex does.
 */
export type Comparison = 'different' | 'doubtful' | 'compatible';

/** A name's words without case, accents or punctuation, and all of them joined, so that "De Souza" meets "Desouza". */
function wordsOf(text: string | null | undefined): string[] {
  const words = fold(text ?? '')
    .split(/[\s,\p{Pd}]+/u)
    .map((word) => word.replace(/[^\p{L}\p{N}\p{M}]/gu, ''))
    .filter(Boolean);
  return words.length > 1 ? [...words, words.join('')] : words;
}

interface Names {
  family: Set<string>;
  given: Set<string>;
  all: Set<string>;
}

function namesOf({ name = [] }: Patient): Names {
  const family = name.flatMap((each) => wordsOf(each.family));
  const given = name.flatMap((each) => wordsOf(each.given?.join(' ')));
  const unparted = name.flatMap((each) => (each.family || each.given ? [] : wordsOf(each.text)));
  return { family: new Set(family), given: new Set(given), all: new Set([...family, ...given, ...unparted]) };
}

function overlap(one: Set<string>, other: Set<string>): boolean {
  return [...one].some((word) => other.has(word));
}

/** This is the usual case, and is far quicker to find out than whether two spellings agree. */
export function haveIdenticalNames(one: Patient, other: Patient): boolean {
  return JSON.stringify(one.name) === JSON.stringify(other.name);
}

/** Whether two records have no given name in common, or no family name. */
export function namesDiffer(onePatient: Patient, otherPatient: Patient): boolean {
  if (haveIdenticalNames(onePatient, otherPatient)) return false;
  const [one, other] = [namesOf(onePatient), namesOf(otherPatient)];
  if (one.all.size === 0 || other.all.size === 0) return false;
  // Somebody with one name only may have it recorded as either part.
  if ([one, other].some(({ family, given }) => family.size === 0 || given.size === 0))
    return !overlap(one.all, other.all);
  const agree = overlap(one.family, other.family) && overlap(one.given, other.given);
  const agreeSwapped = overlap(one.family, other.given) && overlap(one.given, other.family);
  return !agree && !agreeSwapped;
}

/** A less precise date, such as a year alone, agrees with any date within it. */
export function birthDatesDiffer({ birthDate: one = '' }: Patient, { birthDate: other = '' }: Patient): boolean {
  return !one.startsWith(other) && !other.startsWith(one);
}

export function statedGender({ gender }: Patient): Patient['gender'] {
  return gender === 'unknown' ? undefined : gender;
}

export function compareDemographics(one: Patient, other: Patient): Comparison {
  const hasOtherName = namesDiffer(one, other);
  if (!birthDatesDiffer(one, other)) return hasOtherName ? 'doubtful' : 'compatible';
  const [sex, otherSex] = [statedGender(one), statedGender(other)];
  return hasOtherName || (sex && otherSex && sex !== otherSex) ? 'different' : 'doubtful';
}

/** Whether both records state a name and a birth date, and these agree. */
export function demographicsAgree(one: Patient, other: Patient): boolean {
  const isStated = (patient: Patient): boolean => patient.birthDate !== undefined && namesOf(patient).all.size > 0;
  return isStated(one) && isStated(other) && compareDemographics(one, other) === 'compatible';
}

/** The same for two spellings of a name that differ only in case, accents or punctuation. */
export function nameKey({ family, given, text }: HumanName): string {
  return JSON.stringify(family || given ? [wordsOf(family), wordsOf(given?.join(' '))] : wordsOf(text));
}
