import type { Bundle, CompositionSection } from 'fhir/r4';
import { type Entry, entryOf, isSameThing } from './entry.ts';
import type { Fact } from './facts.ts';
import { type Block, readNarrative, statedText } from './narrative.ts';
import { compositionOf, inReadingOrder, sectionCode, sectionTitle } from './sections.ts';
import { conceptText, listed } from './words.ts';

export interface Difference {
  label: string;
  before?: string;
  after?: string;
}

export interface SectionChanges {
  title: string;
  added: Entry[];
  removed: Entry[];
  changed: { entry: Entry; differences: Difference[] }[];
  unchanged: number;
  /** Each summary's narratives for the section, when their words differ. */
  narratives?: { before: Block[]; after: Block[] };
  emptyReason?: Difference;
}

interface Content {
  title: string;
  entries: Entry[];
  narratives: Block[];
  emptyReason?: string;
}

function withMembers(entry: Entry): Entry[] {
  return [{ ...entry, members: [] }, ...entry.members.flatMap(withMembers)];
}

function withSubsections(section: CompositionSection): CompositionSection[] {
  return [section, ...(section.section ?? []).flatMap(withSubsections)];
}

/** A document's content by section code. Two clinics give the same section different titles. */
function contentOf(bundle: Bundle): Map<string, Content> {
  const composition = compositionOf(bundle);
  const contents = new Map<string, Content>();
  for (const section of inReadingOrder(composition.resource.section).flatMap(withSubsections)) {
    const key = sectionCode(section) ?? sectionTitle(section);
    const content = contents.get(key) ?? { title: sectionTitle(section), entries: [], narratives: [] };
    const entries = (section.entry ?? []).flatMap((each) => withMembers(entryOf(composition, each)));
    // A result may be listed both in its panel and by itself.
    content.entries.push(...new Map(entries.map((entry) => [entry.resource ?? entry, entry])).values());
    if (section.text) content.narratives.push(readNarrative(section.text.div));
    content.emptyReason ??= conceptText(section.emptyReason);
    contents.set(key, content);
  }
  return contents;
}

function statements({ name, headline = '', badges, facts }: Entry): Map<string, string> {
  const own: Fact[] = [
    ['Name', name],
    ['Details', headline],
    ['Marked', listed(badges, ({ text }) => text)],
  ];
  return new Map([...own, ...facts].filter(([, text]) => text !== ''));
}

function differencesOf(earlier: Entry, later: Entry): Difference[] {
  const [before, after] = [statements(earlier), statements(later)];
  return [...new Set([...before.keys(), ...after.keys()])]
    .map((label) => ({ label, before: before.get(label), after: after.get(label) }))
    .filter((each) => each.before !== each.after);
}

/** Removes and returns the first entry that passes the test. */
function take(entries: Entry[], test: (entry: Entry) => boolean): Entry | undefined {
  const place = entries.findIndex(test);
  return place < 0 ? undefined : entries.splice(place, 1)[0];
}

function sectionChanges(title: string, before?: Content, after?: Content): SectionChanges {
  const removed = [...(before?.entries ?? [])];
  // Identical entries are paired first, so that two doses of one medicine are not each taken for a change of the other.
  const different = (after?.entries ?? []).filter(
    (entry) => !take(removed, (old) => isSameThing(old, entry) && differencesOf(old, entry).length === 0),
  );
  const pairs = different.map((entry) => ({ entry, old: take(removed, (old) => isSameThing(old, entry)) }));
  const narratives = { before: before?.narratives ?? [], after: after?.narratives ?? [] };
  const isReworded = narratives.before.map(statedText).join() !== narratives.after.map(statedText).join();
  const emptyReason = { label: 'Reason for no entries', before: before?.emptyReason, after: after?.emptyReason };
  return {
    title,
    removed,
    added: pairs.filter(({ old }) => !old).map(({ entry }) => entry),
    changed: pairs.flatMap(({ entry, old }) => (old ? [{ entry, differences: differencesOf(old, entry) }] : [])),
    unchanged: (after?.entries.length ?? 0) - different.length,
    narratives: isReworded ? narratives : undefined,
    emptyReason: emptyReason.before === emptyReason.after ? undefined : emptyReason,
  };
}

/** What differs between two summaries, section by section. */
export function changesBetween(earlier: Bundle, later: Bundle): SectionChanges[] {
  const [before, after] = [contentOf(earlier), contentOf(later)];
  return [...new Map([...after, ...before])].map(([key, { title }]) =>
    sectionChanges(title, before.get(key), after.get(key)),
  );
}
