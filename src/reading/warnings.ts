// What goes in the banner, ahead of every section: advance directives, alerts and pregnancy.
import type { Observation } from 'fhir/r4';
import { type Account, narrativesOnly, type Section, withSubsections } from './contents.ts';
import { statesSomething } from './discrepancies.ts';
import type { Entry } from './entry.ts';
import { type Block, statedText } from './narrative.ts';
import type { Line } from './rows.ts';
import { ALERTS, DIRECTIVES, PREGNANCY } from './sections.ts';
import { hasCode } from './words.ts';

export interface Warning {
  label: string;
  lines: Line[];
  narratives: Account[];
}

/** LOINC's pregnancy status and expected dates of delivery, and SNOMED CT's "pregnant". */
const PREGNANCY_CODES = ['82810-3', '11449-6', '11778-8', '11779-6', '11780-4', '77386006', '72892002'];

function isAboutPregnancy({ concept, name, resource }: Entry): boolean {
  const value = (resource as Observation | undefined)?.valueCodeableConcept;
  return [concept, value].some((each) => hasCode(each, PREGNANCY_CODES)) || /^pregnan(t|cy)( status)?$/i.test(name);
}

/** "Not pregnant" is no warning once there is a later status. An earlier "pregnant" always stays. */
function isOutdatedDenial({ entries: [entry] }: Line, { entries: [latest] }: Line): boolean {
  return /^not pregnant$/i.test(entry.headline ?? '') && latest.isCurrent && latest.occasion !== entry.occasion;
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
      narratives: own.flatMap((section) =>
        narrativesOnly(section).filter(
          ({ narrative }) => !section.emptyReason || statesSomething(statedText(narrative as Block)),
        ),
      ),
    };
  }).filter(({ lines, narratives }) => lines.length + narratives.length > 0);
}
