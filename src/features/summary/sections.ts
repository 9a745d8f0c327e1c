import type { CompositionSection } from 'fhir/r4';
import type { PartFacts } from '../../fhir/combined-facts.ts';
import { LOINC } from '../../fhir/systems.ts';
import { REQUIRED, SOCIAL_HISTORY, TITLES } from '../../reading/sections.ts';
import { conceptOf, type Resolve } from '../../reading/subject.ts';
import { hasCode } from '../../reading/words.ts';
import type { Narrator } from './narrative.ts';
import { emptyReasonOf, type Part, unionOf } from './parts.ts';
import type { Source } from './source.ts';

/** Social history may list one of each of these. Where sources disagree, the others go in a section of their own. */
const ONLY_ONE = [
  { observation: '72166-2', section: '11366-2', title: 'Smoking status in other summaries' },
  { observation: '74013-4', section: '11330-8', title: 'Alcohol use in other summaries' },
];

function keyOf({ code: { coding = [], text } = {}, title }: CompositionSection): string {
  const known = coding.find(({ system, code = '' }) => system === LOINC && TITLES.has(code));
  return known?.code ?? (coding[0] ? `${coding[0].system}|${coding[0].code}` : `|${text ?? title}`);
}

/**
 * One source's title, such as "Medicines ceased on discharge", may be untrue of another's entries, so AU PS's sections
 * have neutral ones. Any other section has all the titles that its sources gave.
 */
function headingOf(key: string, parts: Part[]): Pick<CompositionSection, 'code'> & { title: string } {
  const title = TITLES.get(key);
  if (title) return { title, code: { coding: [{ system: LOINC, code: key }] } };
  return { title: [...new Set(parts.map(({ section }) => section.title))].join(' / '), code: parts[0]?.section.code };
}

function partsByKey(sources: Source[]): [string, Omit<Part, 'marks'>[]][] {
  const byKey = new Map<string, Omit<Part, 'marks'>[]>([...TITLES.keys()].map((code) => [code, []]));
  for (const source of sources) {
    for (const section of source.composition.section ?? []) {
      const key = keyOf(section);
      byKey
        .set(key, byKey.get(key) ?? [])
        .get(key)
        ?.push({ source, section });
    }
  }
  return [...byKey].filter(([, parts]) => parts.length > 0);
}

/** Takes out of social history what it has no room for, and gives the sections that hold it instead. */
function moveExtraObservations(social: CompositionSection, resolve: Resolve, narrator: Narrator): CompositionSection[] {
  return ONLY_ONE.flatMap(({ observation, section, title }) => {
    const [, ...entry] = (social.entry ?? []).filter(({ reference = '' }) => {
      const resource = resolve(reference);
      return resource && hasCode(conceptOf(resource, resolve), [observation]);
    });
    if (entry.length === 0) return [];
    const moved = new Set(entry);
    social.entry = social.entry?.filter((each) => !moved.has(each));
    return { title, code: { coding: [{ system: LOINC, code: section }] }, text: narrator.overflow(entry), entry };
  });
}

/** Notes a part. A source that has two sections of one kind has one part, with the marks of both. */
function note(facts: PartFacts[], sectionId: string, { section: { title }, marks }: Part): void {
  const last = facts.at(-1);
  if (last?.sectionId === sectionId) last.marks = [...new Set([...last.marks, ...marks])];
  else facts.push({ sectionId, title, marks });
}

export interface CombinedSections {
  sections: CompositionSection[];
  /** The `fullUrl` of each "none known" that was dropped from a section. */
  dropped: Set<string>;
  facts: Map<Source, PartFacts[]>;
}

/** The union of the sources' sections. */
export function combinedSections(
  sources: Source[],
  resolve: Resolve,
  narrator: Narrator,
  time: number,
): CombinedSections {
  const facts = new Map(sources.map((source): [Source, PartFacts[]] => [source, []]));
  const dropped = new Set<string>();
  const overflow: CompositionSection[] = [];
  const sections = partsByKey(sources).map(([key, given], place) => {
    const id = `section-${place + 1}`;
    const { parts, entries, dropped: denials } = unionOf(given, resolve, time);
    for (const { reference = '' } of denials) dropped.add(reference);
    for (const part of parts) note(facts.get(part.source) as PartFacts[], id, part);

    const extension = parts.flatMap(({ section }) => section.extension ?? []);
    const heading = headingOf(key, parts);
    const emptyReason = entries.length === 0 && emptyReasonOf(parts, REQUIRED.includes(key));
    const section: CompositionSection = {
      id,
      ...(extension.length > 0 && { extension }),
      ...heading,
      text: narrator.section(id, heading.title, entries, parts),
      ...(entries.length > 0 && { entry: entries }),
      ...(emptyReason && { emptyReason }),
    };
    if (key === SOCIAL_HISTORY) overflow.push(...moveExtraObservations(section, resolve, narrator));
    return section;
  });
  return { sections: [...sections, ...overflow], dropped, facts };
}
