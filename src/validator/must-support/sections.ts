import { supportedProfiles } from '../profiles/au-ps/obligations.ts';
import { LOINC } from '../profiles/urls.ts';
import type { JsonObject } from '../validation/engine/node.ts';
import { hasCoding, objectsIn } from './json.ts';
import { SECTION_CODES } from './recognise.ts';
import type { SectionCoverage } from './types.ts';

const TITLES: Record<string, string> = {
  sectionImmunizations: 'Immunisations',
  sectionProceduresHx: 'Procedures',
  sectionPregnancyHx: 'Pregnancy history',
};
const LONGEST_CODE = 40;

function titleOf(slice: string): string {
  const words = slice.slice('section'.length).replace(/\B[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
  return TITLES[slice] ?? words;
}

function requirementOf(slice: string): SectionCoverage['requirement'] {
  const obligations = supportedProfiles.find(({ type }) => type === 'Composition')?.elements[`section:${slice}`];
  if (obligations?.isMandatory) return 'mandatory';
  return obligations?.producer.length ? 'recommended' : 'optional';
}

function hasEntries({ entry }: JsonObject): boolean {
  return objectsIn(entry).length > 0;
}

/** Free text is not quoted, because it may be about the patient. */
function emptyReasonsOf({ emptyReason }: JsonObject): string[] {
  return objectsIn(emptyReason).map(({ coding }) => {
    const code = objectsIn(coding)[0]?.code;
    return typeof code === 'string' ? code.slice(0, LONGEST_CODE) : '(not coded)';
  });
}

function adviceOn({ requirement, files, emptyReasons }: Omit<SectionCoverage, 'advice'>, summaries: number): string[] {
  const advice: string[] = [];
  if (requirement === 'mandatory' && files < summaries) advice.push('Every summary must have this section.');
  if (requirement === 'recommended' && files === 0) advice.push('Send this section when its content is known.');
  if (emptyReasons.nilknown) {
    advice.push('Say "none known" with an entry that has a negation code, not with the empty reason nilknown.');
  }
  if (requirement !== 'mandatory' && emptyReasons.unavailable) {
    advice.push('Leave this section out when it is empty and the reason is not known.');
  }
  return advice;
}

/** `compositions` has one item for each summary, which is undefined if that has no Composition. */
export function sectionCoverage(compositions: (JsonObject | undefined)[]): SectionCoverage[] {
  return [...SECTION_CODES].map(([slice, code]) => {
    const files = compositions
      .map((composition) => objectsIn(composition?.section).filter((section) => hasCoding(section.code, LOINC, code)))
      .filter((sections) => sections.length > 0);
    const counts = new Map<string, number>();
    for (const sections of files) {
      for (const reason of new Set(sections.flatMap(emptyReasonsOf))) counts.set(reason, (counts.get(reason) ?? 0) + 1);
    }
    const coverage = {
      title: titleOf(slice),
      code,
      requirement: requirementOf(slice),
      files: files.length,
      filesWithEntries: files.filter((sections) => sections.some(hasEntries)).length,
      emptyReasons: Object.fromEntries(counts),
    };
    return { ...coverage, advice: adviceOn(coverage, compositions.length) };
  });
}
