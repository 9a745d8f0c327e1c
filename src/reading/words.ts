// Words for the simplest things: lists, codes, dates, names and addresses.
import type { Address, CodeableConcept, Coding, ContactPoint, HumanName, Identifier, Period } from 'fhir/r4';
import { IHI_SYSTEM, LOINC } from '../fhir/systems.ts';

export type Text = string | undefined;

export function joined(parts: (Text | false)[], separator = ' · '): string {
  return parts.filter(Boolean).join(separator);
}

export function listed<Item>(items: Item[] | undefined, text: (item: Item) => Text, separator = ', '): string {
  return joined([...new Set(items?.map((item) => text(item)))], separator);
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}

/** A code such as `entered-in-error`, as "Entered in error". */
export function codeText(code: Text): Text {
  return code && code.charAt(0).toUpperCase() + code.slice(1).replaceAll('-', ' ');
}

/** The words and numbers of a text, in lower case, for telling whether one text says what another does. */
export function termsOf(text: string): string[] {
  return text.toLowerCase().match(/\p{L}+|\d+(?:\.\d+)?|[<>+%]/gu) ?? [];
}

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
const DATE = /^(\d{4})-(0[1-9]|1[0-2])(?:-(\d\d)(?:T(\d\d:\d\d(?::[\d.]+)?)(Z|[+-]\d\d:\d\d)?)?)?$/;

/** The day as its author wrote it. The reader's time zone never shifts it. */
export function dayText(value: Text): Text {
  const [, year, month, day] = DATE.exec(value ?? '') ?? [];
  return year ? joined([day && String(Number(day)), MONTHS[Number(month) - 1], year], ' ') : value;
}

export function clockText(time: string): string {
  const [, hour, minute, second = ''] = /^(\d\d):(\d\d)(:\d\d)?/.exec(time) ?? [];
  if (!hour) return time;
  return `${Number(hour) % 12 || 12}:${minute}${second === ':00' ? '' : second} ${Number(hour) < 12 ? 'am' : 'pm'}`;
}

/** The day, and any time with the zone that it was written in. */
export function dateText(value: Text): Text {
  const [, , , , time, zone] = DATE.exec(value ?? '') ?? [];
  if (!time) return dayText(value);
  const offset = zone?.replace(/^(Z|.00:00)$|:00$/, '').replace(/^(.)0/, '$1');
  return joined([`${dayText(value)},`, clockText(time), zone && `UTC${offset}`], ' ');
}

export function periodText(period: Period | undefined): Text {
  const [start, end] = [dateText(period?.start), dateText(period?.end)];
  if (start && end) return start === end ? start : `${start} to ${end}`;
  return (start && `from ${start}`) ?? (end && `until ${end}`);
}

const SYSTEM_NAMES = new Map([
  ['http://snomed.info/sct', 'SNOMED CT'],
  [LOINC, 'LOINC'],
  ['http://www.whocc.no/atc', 'ATC'],
  ['http://www.nlm.nih.gov/research/umls/rxnorm', 'RxNorm'],
  ['http://pbs.gov.au/code/item', 'PBS'],
]);
/** SNOMED CT ends a full name with its hierarchy, which tells a clinician nothing. */
const HIERARCHY =
  / \((substance|finding|disorder|procedure|situation|qualifier value|(medicinal )?product|clinical drug|physical object|body structure|observable entity)\)$/;

/** A code with the name of its system: "LOINC code 2823-3". */
export function codeWithSystem({ system, code }: Coding): Text {
  return code && joined([SYSTEM_NAMES.get(system ?? '') ?? system, 'code', code], ' ');
}

function isHl7s({ system }: Coding): boolean {
  return !system || /^http:\/\/(terminology\.hl7\.org\/|hl7\.org\/fhir\/(?!sid\/))/.test(system);
}

/** A coding's display. HL7's own codes in lower case are words, and so can stand for one. */
function displayOf(coding: Coding): Text {
  const { code, display } = coding;
  const isWord = isHl7s(coding) && /^[a-z][a-zA-Z-]+$/.test(code ?? '');
  return display?.replace(HIERARCHY, '') ?? (isWord ? codeText(code) : undefined);
}

/**
 * A concept's text, with each display that says something more: "Methotrexate" alone would hide the strength. In brief,
 * a later display is left out if it is only a rewording: it is from another system, shares a word and brings no number.
 */
export function conceptText(concept: CodeableConcept | undefined, length: 'full' | 'brief' = 'full'): Text {
  const codings = concept?.coding ?? [];
  let said = concept?.text ? [concept.text] : [];
  const displayed = codings.filter(displayOf);
  for (const [place, coding] of displayed.entries()) {
    const display = displayOf(coding) as string;
    const [known, terms] = [termsOf(said.join(' ')), termsOf(display)];
    const added = terms.filter((term) => !known.includes(term));
    const isRewording =
      place > 0 &&
      coding.system !== displayed[0]?.system &&
      terms.some((term) => term.length > 3 && known.includes(term)) &&
      !added.some((term) => /\d/.test(term));
    if (length === 'brief' && isRewording) continue;
    if (added.length > 0 || said.length === 0)
      said = known.length > 0 && known.every((term) => terms.includes(term)) ? [display] : [...said, display];
  }
  const [first, ...others] = said;
  if (first === undefined)
    return listed(codings, (each) => (isHl7s(each) ? each.code : codeWithSystem(each))) || undefined;
  return others.length > 0 ? `${first} (${others.join('; ')})` : first;
}

export function hasCode(concept: CodeableConcept | undefined, codes: string[]): boolean {
  return concept?.coding?.some(({ code = '' }) => codes.includes(code)) === true;
}

export function nameText(name: HumanName | undefined): Text {
  return joined([...(name?.prefix ?? []), ...(name?.given ?? []), name?.family], ' ') || name?.text;
}

export function mainName(names: HumanName[] | undefined): HumanName | undefined {
  return names?.find(({ use }) => use === 'official') ?? names?.find(({ use }) => use !== 'old') ?? names?.[0];
}

export function identifierText({ system, type, value, use }: Identifier): Text {
  if (!value) return undefined;
  const text =
    system === IHI_SYSTEM
      ? `IHI ${value.replace(/\d{4}(?=\d)/g, '$& ')}`
      : joined([conceptText(type) ?? system, value], ' ');
  return use === 'old' ? `${text} (old)` : text;
}

export function addressText({ text, line = [], city, state, postalCode }: Address): string {
  return text ?? joined([...line, joined([city, state, postalCode], ' ')], ', ');
}

export function contactText({ value, use }: ContactPoint): Text {
  return value && (use ? `${value} (${use})` : value);
}
