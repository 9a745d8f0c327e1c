// What goes in the banner, ahead of every section: advance directives, alerts and pregnancy.
import type { Observation } from 'fhir/r4';
import { type Account, narrativesOnly, type Section, withSubsections } from './contents.ts';
import { statesSomething } from './discrepancies.ts';
import { type Entry, entryLine } from './entry.ts';
import { statedText } from './narrative.ts';
import type { Line } from './rows.ts';
import { ALERTS, DIRECTIVES, PREGNANCY } from './sections.ts';
import { conceptText, hasCode, termsOf } from './words.ts';

export interface Warning {
  label: string;
  lines: Line[];
  narratives: Account[];
  cautions: string[];
}

/** LOINC's pregnancy status, expected dates of delivery and gestational ages, and SNOMED CT's "pregnant" and trimesters. */
const PREGNANCY_CODES = [
  ...['82810-3', '11449-6', '11778-8', '11779-6', '11780-4', '18185-9', '11884-4', '11885-1', '49051-6'],
  ...['77386006', '72892002', '57630001', '59466002', '41587001'],
];
const PREGNANCY_WORDS = /\b(pregnan(t|cy)|trimester|gestation|gestational age|ED[DC]|date of delivery|\d+\/40)\b/i;
/** These make an entry one about earlier pregnancies. */
const HISTORY_WORDS = /\b(history|previous|past|prior|number|total|outcome|at birth)\b|#/i;

function isAboutPregnancy({ concept, name, resource }: Entry): boolean {
  const value = (resource as Observation | undefined)?.valueCodeableConcept;
  if ([concept, value].some((each) => hasCode(each, PREGNANCY_CODES))) return true;
  if (resource?.resourceType !== 'Condition' && resource?.resourceType !== 'Observation') return false;
  return PREGNANCY_WORDS.test(`${name} ${conceptText(value) ?? ''}`) && !HISTORY_WORDS.test(name);
}

const isDenial = ({ headline = '' }: Entry): boolean => /^not pregnant$/i.test(headline);

/** The facts that a narrative may repeat without telling the reader anything. */
const FILING = /^(Status|Scope|Category|Date|Date time|Period|Author)$/;
const NO_NEWS = /^(\P{L}+|[ap]m|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)$/u;

/** Whether a narrative has any word, even "not", that the lines of its entries lack. */
function saysMore(text: string, entries: Entry[]): boolean {
  const filing = entries.flatMap(({ facts }) => facts.filter(([label]) => FILING.test(label)).flat());
  const said = new Set(termsOf([...entries.map(entryLine), ...filing].join(' ')));
  return termsOf(text).some((term) => !said.has(term) && !NO_NEWS.test(term));
}

/** Whether a narrative goes in the banner. One that only repeats its entries does not. */
function isTold(account: Account, section: Section, code: string): boolean {
  const { narrative, entries } = account;
  const text = narrative ? statedText(narrative) : '';
  if (narrativesOnly(section).includes(account)) return !section.emptyReason || statesSomething(text);
  if (entries.length === 0 || !saysMore(text, entries)) return false;
  if (code !== PREGNANCY) return true;
  const isCoded = entries.some((entry) => entry.isCurrent && isAboutPregnancy(entry) && !isDenial(entry));
  return !isCoded && (PREGNANCY_WORDS.test(text) || /\b(weeks|due)\b/i.test(text));
}

/** "Not pregnant" is no warning once there is a later status. An earlier "pregnant" always stays. */
function isOutdatedDenial({ entries: [entry] }: Line, { entries: [latest] }: Line): boolean {
  return isDenial(entry) && latest.isCurrent && latest.occasion !== entry.occasion;
}

const KINDS: { label: string; code: string; takes(entry: Entry, isInOwnSection: boolean): boolean }[] = [
  { label: 'Advance directive', code: DIRECTIVES, takes: (_, isInOwnSection) => isInOwnSection },
  { label: 'Alert', code: ALERTS, takes: ({ resource }, isIn) => isIn || resource?.resourceType === 'Flag' },
  { label: 'Pregnancy', code: PREGNANCY, takes: isAboutPregnancy },
];

export function warningsOf(sections: Section[]): Warning[] {
  const all = sections.flatMap(withSubsections);
  return KINDS.map(({ label, code, takes }) => {
    const own = all.filter((section) => section.code === code).flatMap(withSubsections);
    return {
      label,
      lines: all.flatMap((section) =>
        section.rows
          .flatMap(({ lines }) => lines.filter((line) => !isOutdatedDenial(line, lines[0])))
          .filter(({ entries: [entry] }) => entry.isCurrent && takes(entry, own.includes(section))),
      ),
      narratives: own.flatMap((section) => section.accounts.filter((account) => isTold(account, section, code))),
      cautions: own.flatMap(({ cautions }) => cautions),
    };
  }).filter(({ lines, narratives }) => lines.length + narratives.length > 0);
}
