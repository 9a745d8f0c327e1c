// What a combined summary says about its sources, as tags. features/summary/combine.ts describes each one.
// They are tags because an extension needs a published definition, without which other validators refuse the summary.
import type { Bundle, Coding, Composition, Provenance } from 'fhir/r4';

const COMBINED = 'urn:mhd-gateway:combined';

/** What is true of a whole source. */
export const SOURCE_MARKS = [
  'written-by-patient',
  'written-by-carer',
  'published-by-patient',
  'published-by-carer',
  'preliminary',
  'reports-death',
] as const;
export type SourceMark = (typeof SOURCE_MARKS)[number];

/** What is true of one source's part of a section. */
const PART_MARKS = ['none-known', 'contradicted', 'narrative-only', 'withheld', 'qualified'] as const;
export type PartMark = (typeof PART_MARKS)[number];

/** What a combined summary does not have. */
export interface Gaps {
  /** How many current summaries are left out because the same system has a later one. */
  notLatest: number;
  /** How many are left out by the limit on sources. */
  overLimit: number;
  /** How many current documents are newer than every source and cannot be combined, such as CDA or a PDF. */
  newer: number;
  /** The clinics that have no current summary because they retracted a replacement. */
  retracted: { id: string; name: string }[];
  /** A steward has yet to settle who the patient is. */
  hasOpenReview: boolean;
}

/** One source's part of a section. */
export interface PartFacts {
  /** The `id` of the combined section. */
  sectionId: string;
  /** The title that the source gave it. */
  title?: string;
  marks: PartMark[];
}

export interface SourceFacts {
  /** Its `target` lists the source's entries, and its `entity` names the source. */
  provenance: Provenance;
  marks: SourceMark[];
  parts: (PartFacts & { narrativeId: string })[];
}

export interface CombinedFacts extends Gaps {
  /** The latest first. */
  sources: SourceFacts[];
}

/** The `id` of the element that holds a source's own words, in a section's narrative. Sources count from 1. */
export function narrativeIdOf(sectionId: string, sourceNumber: number): string {
  return `${sectionId}-source-${sourceNumber}`;
}

const systemOf = (fact: string): string => `${COMBINED}:${fact}`;

export function compositionTags({ notLatest, overLimit, newer, retracted, hasOpenReview }: Gaps): Coding[] {
  return [
    { system: COMBINED, code: 'summary' },
    ...(hasOpenReview ? [{ system: COMBINED, code: 'identity-review' }] : []),
    { system: systemOf('not-latest'), code: `${notLatest}` },
    { system: systemOf('over-limit'), code: `${overLimit}` },
    ...(newer > 0 ? [{ system: systemOf('newer'), code: `${newer}` }] : []),
    ...retracted.map(({ id, name }) => ({ system: systemOf('retracted'), code: id, display: name })),
  ];
}

export function provenanceTags(marks: SourceMark[], parts: PartFacts[]): Coding[] {
  return [
    ...marks.map((code) => ({ system: COMBINED, code })),
    ...parts.flatMap(({ sectionId: code, title, marks }) => [
      { system: systemOf('section'), code, ...(title && { display: title }) },
      ...marks.map((mark) => ({ system: systemOf(mark), code })),
    ]),
  ];
}

function has(tags: Coding[], system: string, code: string): boolean {
  return tags.some((tag) => tag.system === system && tag.code === code);
}

function sourceFactsOf(provenance: Provenance, place: number): SourceFacts {
  const tags = provenance.meta?.tag ?? [];
  return {
    provenance,
    marks: SOURCE_MARKS.filter((mark) => has(tags, COMBINED, mark)),
    parts: tags
      .filter(({ system }) => system === systemOf('section'))
      .map(({ code = '', display }) => ({
        sectionId: code,
        title: display,
        marks: PART_MARKS.filter((mark) => has(tags, systemOf(mark), code)),
        narrativeId: narrativeIdOf(code, place + 1),
      })),
  };
}

/** The facts that a combined summary carries. Any other document has none. */
export function combinedFactsOf({ entry = [] }: Bundle): CombinedFacts | undefined {
  const composition = entry[0]?.resource as Composition | undefined;
  const tags = composition?.meta?.tag ?? [];
  if (!has(tags, COMBINED, 'summary')) return undefined;
  const tagsOf = (fact: string): Coding[] => tags.filter(({ system }) => system === systemOf(fact));
  const assembler = composition?.author?.[0]?.reference;
  return {
    notLatest: Number(tagsOf('not-latest')[0]?.code) || 0,
    overLimit: Number(tagsOf('over-limit')[0]?.code) || 0,
    newer: Number(tagsOf('newer')[0]?.code) || 0,
    retracted: tagsOf('retracted').map(({ code = '', display = code }) => ({ id: code, name: display })),
    hasOpenReview: has(tags, COMBINED, 'identity-review'),
    sources: entry
      .flatMap(({ resource }) => (resource?.resourceType === 'Provenance' ? [resource as Provenance] : []))
      // A source may bring Provenances of its own, which say nothing of where the gateway found an entry.
      .filter(({ agent = [] }) => agent.some(({ who }) => who?.reference === assembler))
      .map(sourceFactsOf),
  };
}
