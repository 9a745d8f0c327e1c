import type { ElementCoverage, ElementStatus, MustSupportReport, ProfileCoverage, SectionCoverage } from './types.ts';

/** One part of the report in words, for a terminal or a page to lay out. */
export interface Table {
  title: string;
  summary: string;
  headings: string[];
  /** `status` says how to colour the cell under the heading `Status`. */
  rows: { status: ElementStatus; cells: string[] }[];
  notes: string[];
}

export const CAVEAT =
  'An element that is not seen is not an error: these summaries may have had nothing to say there. * marks a mandatory element.';

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function headline({ guide, summaries, shall }: MustSupportReport): string {
  const shown = `${shall.covered} of the ${shall.elements} elements that a producer SHALL support`;
  return `${guide}: ${summaries === 1 ? '1 summary covers' : `${summaries} summaries cover`} ${shown}.`;
}

function statusText({ status, alternative = '', filesWithAbsentReason }: ElementCoverage): string {
  const text = {
    seen: 'seen',
    alternative: `${alternative.split(/[.:]/).at(-1)} stands in`,
    'not-seen': 'not seen',
    'not-judged': 'parent not seen',
  }[status];
  return filesWithAbsentReason > 0 ? `${text} (data-absent reason in ${filesWithAbsentReason})` : text;
}

function profileTable({ title, type, files, resources, covered, elements }: ProfileCoverage): Table {
  const row = (element: ElementCoverage): Table['rows'][number] => ({
    status: element.status,
    cells: [
      `${element.id.slice(type.length + 1)}${element.isMandatory ? ' *' : ''}`,
      element.producer.join(', ') || 'none',
      `${element.files} of ${element.filesWithParent}`,
      statusText(element),
    ],
  });
  const found = `${counted(resources, 'resource')} in ${counted(files, 'file')}`;
  return {
    title,
    summary: `${covered} of ${elements.length} elements; ${files > 0 ? found : 'no such resource was seen'}`,
    headings: ['Element', 'Producer', 'Files', 'Status'],
    rows: files > 0 ? elements.map(row) : [],
    notes: [],
  };
}

function sectionTable(sections: SectionCoverage[], summaries: number): Table {
  const recommended = sections.filter(({ requirement }) => requirement === 'recommended');
  const reasonsOf = ({ emptyReasons }: SectionCoverage): string[] =>
    Object.entries(emptyReasons).map(([code, count]) => `${code} (${count})`);
  return {
    title: 'Sections',
    summary: `${recommended.filter(({ files }) => files > 0).length} of ${recommended.length} recommended sections`,
    headings: ['Section', 'Requirement', 'Files', 'With entries', 'Empty reasons', 'Status'],
    rows: sections.map((section) => {
      const { title, requirement, files, filesWithEntries } = section;
      const counts = [`${files} of ${summaries}`, String(filesWithEntries), reasonsOf(section).join(', ')];
      return {
        status: files > 0 ? 'seen' : requirement === 'optional' ? 'not-judged' : 'not-seen',
        cells: [title, requirement, ...counts, files > 0 ? 'seen' : 'not seen'],
      };
    }),
    notes: sections.flatMap(({ title, advice }) => advice.map((text) => `${title}: ${text}`)),
  };
}

export function tablesOf({ profiles, sections, summaries }: MustSupportReport): Table[] {
  return [...profiles.map(profileTable), sectionTable(sections, summaries)];
}
