// What each section of a document holds, and what a reader must be told about it.
import type { CodeableConcept, Composition, CompositionSection } from 'fhir/r4';
import type { PartMark } from '../fhir/combined-facts.ts';
import { discrepancyOf } from './discrepancies.ts';
import { type Entry, entryOf } from './entry.ts';
import { type Block, blockWithId, readNarrative, statedText } from './narrative.ts';
import { isNilKnown } from './none-known.ts';
import type { Located } from './resolver.ts';
import { type Row, rowsOf } from './rows.ts';
import { inReadingOrder, sectionCode, sectionTitle } from './sections.ts';
import type { Source } from './sources.ts';

/** One author's part of a section. Only a combined summary has sources. */
export interface Account {
  source?: Source;
  title?: string;
  narrative?: Block;
  marks: PartMark[];
  /** How the narrative seems to differ from the same author's coded entries. */
  discrepancy?: string;
}

export interface Section {
  code?: string;
  title: string;
  rows: Row[];
  accounts: Account[];
  emptyReason?: CodeableConcept;
  sections: Section[];
  isMalformed?: boolean;
}

/** A source's words may begin with the title that it gave the section, which the view shows beside its name. */
function withoutTitle(narrative: Block | undefined, title: string | undefined): Block | undefined {
  const [first, ...others] = narrative?.parts ?? [];
  const isTitle = typeof first === 'object' && first.classes.includes('heading') && statedText(first) === title;
  const parts = isTitle ? others : (narrative?.parts ?? []);
  return narrative && parts.length > 0 ? { ...narrative, parts } : undefined;
}

function accountsOf(section: CompositionSection, entries: Entry[], sources: Source[]): Account[] {
  const whole = section.text && readNarrative(section.text.div);
  const shares = sources.flatMap((source) =>
    source.parts
      .filter(({ sectionId }) => sectionId === section.id)
      .map(({ title, marks, narrativeId }) => ({
        source,
        title,
        marks,
        narrative: whole && withoutTitle(blockWithId(whole, narrativeId), title),
      })),
  );
  const own: Account = { narrative: whole, marks: whole && entries.length === 0 ? ['narrative-only'] : [] };
  return (shares.length > 0 ? shares : [own]).map((account: Account) => {
    const { source, narrative, marks } = account;
    const discrepancy =
      narrative &&
      discrepancyOf({
        code: sectionCode(section),
        entries: entries.filter(({ resource }) => !source || source.resources.has(resource)),
        isNilKnown: source ? marks.includes('none-known') : isNilKnown(section),
        narrative: statedText(narrative),
      });
    return { ...account, discrepancy };
  });
}

export function contentsOf(composition: Located<Composition>, sources: Source[], now: number): Section[] {
  function read(section: CompositionSection): Section {
    try {
      const entries = (section.entry ?? []).map((reference) => entryOf(composition, reference, now));
      return {
        code: sectionCode(section),
        title: sectionTitle(section),
        rows: rowsOf(entries, sources),
        accounts: accountsOf(section, entries, sources),
        emptyReason: section.emptyReason,
        sections: inReadingOrder(section.section).map(read),
      };
    } catch {
      const title = String(section?.title ?? 'Untitled section');
      return { code: sectionCode(section), title, rows: [], accounts: [], sections: [], isMalformed: true };
    }
  }
  return inReadingOrder(composition.resource.section).map(read);
}

export function withSubsections(section: Section): Section[] {
  return [section, ...section.sections.flatMap(withSubsections)];
}

/** The accounts that have no entries, so that their narrative is the content. */
export function narrativesOnly({ accounts }: Section): Account[] {
  return accounts.filter(({ marks, narrative }) => narrative && marks.includes('narrative-only'));
}
