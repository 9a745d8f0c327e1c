// What each section of a document holds, and what a reader must be told about it.
import type { AllergyIntolerance, CodeableConcept, Composition, CompositionSection } from 'fhir/r4';
import type { PartMark } from '../fhir/combined-facts.ts';
import { discrepancyOf } from './discrepancies.ts';
import { type Entry, entryOf } from './entry.ts';
import { badge } from './facts.ts';
import { otherSubject } from './marks.ts';
import { type Block, blockWithId, readNarrative, statedText } from './narrative.ts';
import { deniedCategory, isNilKnown } from './none-known.ts';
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
  entries: Entry[];
  /** How the narrative seems to differ from the same author's coded entries. */
  discrepancy?: string;
}

export interface Section {
  code?: string;
  title: string;
  rows: Row[];
  accounts: Account[];
  emptyReason?: CodeableConcept;
  /** Why the section may not mean what it seems to. */
  cautions: string[];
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
  const own: Omit<Account, 'entries'> = {
    narrative: whole,
    marks: whole && entries.length === 0 ? ['narrative-only'] : [],
  };
  return (shares.length > 0 ? shares : [own]).map((account: Omit<Account, 'entries'>) => {
    const { source, narrative, marks } = account;
    const its = entries.filter(({ resource }) => !source || source.resources.has(resource));
    const discrepancy =
      narrative &&
      discrepancyOf({
        code: sectionCode(section),
        entries: its,
        isNilKnown: source ? marks.includes('none-known') : isNilKnown(section),
        narrative: statedText(narrative),
      });
    return { ...account, entries: its, discrepancy };
  });
}

/** Marks a denial such as "no known food allergy" when an allergy is of that category, or when another source's may be. */
function withDoubt(entry: Entry, accounts: Account[]): Entry {
  const denied = entry.isCurrent && deniedCategory(entry.concept);
  if (!denied) return entry;
  const categoriesIn = ({ entries }: Account): (string | undefined)[] =>
    entries
      .filter(({ isFinding }) => isFinding)
      .flatMap(
        ({ resource }): (string | undefined)[] => (resource as AllergyIntolerance | undefined)?.category ?? [undefined],
      );
  const isInDoubt = accounts
    .filter(({ entries }) => !entries.includes(entry))
    .some((other) => other.marks.includes('narrative-only') || categoriesIn(other).includes(undefined));
  const doubt = accounts.flatMap(categoriesIn).includes(denied)
    ? badge('danger', 'Contradicted')
    : badge('caution', isInDoubt && 'Another summary records an allergy');
  return { ...entry, badges: [...entry.badges, ...doubt] };
}

function cautionsOf(section: CompositionSection, composition: Located<Composition>, accounts: Account[]): string[] {
  const focus = otherSubject(composition, composition, section.focus);
  return [
    section.modifierExtension && 'An extension changes the meaning of this section.',
    focus && `This section is about ${focus}.`,
    ...accounts.map(
      ({ source, marks }) =>
        marks.includes('qualified') &&
        `What ${source?.label} says here has an extension that changes its meaning, or may be about somebody else. Read its own summary.`,
    ),
  ].filter((text) => typeof text === 'string');
}

export function contentsOf(composition: Located<Composition>, sources: Source[], now: number): Section[] {
  function read(section: CompositionSection): Section {
    try {
      const entries = (section.entry ?? []).map((reference) => entryOf(composition, reference, now));
      const accounts = accountsOf(section, entries, sources);
      return {
        code: sectionCode(section),
        title: sectionTitle(section),
        rows: rowsOf(
          entries.map((entry) => withDoubt(entry, accounts)),
          sources,
        ),
        accounts,
        cautions: cautionsOf(section, composition, accounts),
        emptyReason: section.emptyReason,
        sections: inReadingOrder(section.section).map(read),
      };
    } catch {
      const title = String(section?.title ?? 'Untitled section');
      return {
        code: sectionCode(section),
        title,
        rows: [],
        accounts: [],
        cautions: [],
        sections: [],
        isMalformed: true,
      };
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
