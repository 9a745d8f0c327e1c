// Identifiers find a patient. Demographics never find one, but they can veto one.
import type { HumanName, Patient } from 'fhir/r4';
import { nameWords } from '../../storage/search/kinds/string.ts';

/**
 * - `different`: another birth date, and also another name or sex. These are two people.
 * - `doubtful`: only the birth date differs, or only the name. People mistype, marry, transition and are named after
 *   birth, and twins share a birth date, so a steward must look.
 * - `compatible`: nothing that both state differs, or only the sex does.
 */
export type Comparison = 'different' | 'doubtful' | 'compatible';

/** A name's words, and all of them joined, so that "De Souza" meets "Desouza". */
function wordsOf(text: string | null | undefined): string[] {
  const words = nameWords(text ?? '');
  return words.length > 1 ? [...words, words.join('')] : words;
}

/** One part, such as the given names, of all the names in a record. */
interface NamePart {
  words: Set<string>;
  /** What each name begins with: its first word, alone and joined to the next, as "Mary Jane" may be "Maryjane". */
  first: Set<string>;
}

function partOf(texts: (string | undefined)[]): NamePart {
  const names = texts.map((text) => nameWords(text ?? '')).filter((words) => words.length > 0);
  const middle = new Set(names.flatMap((words) => words.slice(1)));
  // A record with both "Grace" and "Ivy Grace" shows that Grace is a middle name.
  const first = names
    .filter((words) => words.length > 1 || !middle.has(words.join('')))
    .flatMap((words) => [1, 2, words.length].map((count) => words.slice(0, count).join('')));
  return { words: new Set([...names.flat(), ...first]), first: new Set(first) };
}

interface Names {
  family: NamePart;
  given: NamePart;
  all: NamePart;
}

const TITLES = ['mr', 'mrs', 'ms', 'miss', 'mx', 'master', 'dr', 'prof'];

/** A name that is only text, read as given names and then a family name, or the other way round before a comma. */
function inParts(name: HumanName): HumanName {
  if (name.family || name.given || !name.text) return name;
  const [before = '', after = ''] = name.text.split(',');
  const words = nameWords(`${after} ${before}`).filter((word) => !TITLES.includes(word));
  return words.length < 2 ? { given: words } : { given: words.slice(0, -1), family: words.at(-1) };
}

function namesOf(patient: Patient): Names {
  const names = (patient.name ?? []).map(inParts);
  const family = partOf(names.map((each) => each.family));
  const given = partOf(names.map((each) => each.given?.join(' ')));
  return { family, given, all: { words: new Set([...family.words, ...given.words]), first: given.first } };
}

function overlap(one: Set<string>, other: Set<string>): boolean {
  return [...one].some((word) => other.has(word));
}

/** Whether either's first name is among the other's names. Twins may share a middle name, and some people go by theirs. */
function shareFirstName(one: NamePart, other: NamePart): boolean {
  if (one.first.size === 0 || other.first.size === 0) return overlap(one.words, other.words);
  return overlap(one.first, other.words) || overlap(other.first, one.words);
}

/** This is the usual case, and is far quicker to find out than whether two spellings agree. */
export function haveIdenticalNames(one: Patient, other: Patient): boolean {
  return JSON.stringify(one.name) === JSON.stringify(other.name);
}

/** Whether two records have no family name in common, or no given name other than a middle name of both. */
export function namesDiffer(onePatient: Patient, otherPatient: Patient): boolean {
  if (haveIdenticalNames(onePatient, otherPatient)) return false;
  const [one, other] = [namesOf(onePatient), namesOf(otherPatient)];
  if (one.all.words.size === 0 || other.all.words.size === 0) return false;
  // Somebody with one name only may have it recorded as either part.
  if ([one, other].some(({ family, given }) => family.words.size === 0 || given.words.size === 0))
    return !shareFirstName(one.all, other.all);
  const agree = overlap(one.family.words, other.family.words) && shareFirstName(one.given, other.given);
  const agreeSwapped = shareFirstName(one.family, other.given) && shareFirstName(one.given, other.family);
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
  const isStated = (patient: Patient): boolean =>
    patient.birthDate !== undefined && namesOf(patient).all.words.size > 0;
  return isStated(one) && isStated(other) && compareDemographics(one, other) === 'compatible';
}

/** The same for two spellings of a name that differ only in case, accents or punctuation. */
export function nameKey({ family, given, text }: HumanName): string {
  return JSON.stringify(family || given ? [wordsOf(family), wordsOf(given?.join(' '))] : wordsOf(text));
}
