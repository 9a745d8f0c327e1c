// The combined summary's narrative. Each entry is in the words of reading/, and each source keeps its own words too.
import type { Narrative, Reference } from 'fhir/r4';
import { type Gaps, narrativeIdOf } from '../../fhir/combined-facts.ts';
import { entryLine, entryOf } from '../../reading/entry.ts';
import { referenceText } from '../../reading/participants.ts';
import type { Located } from '../../reading/resolver.ts';
import { counted, dayText, mainName, nameText } from '../../reading/words.ts';
import { element, narrativeOf, warning } from '../../reading/xhtml.ts';
import type { Part } from './parts.ts';
import type { Source } from './source.ts';

const NOTES: Record<Source['marks'][number], string> = {
  'written-by-patient': 'written by the patient',
  'written-by-carer': 'written by a relative or carer',
  'published-by-patient': 'published by the patient',
  'published-by-carer': 'published by a carer',
  preliminary: 'preliminary',
  'reports-death': 'reports a death',
};

/** A narrative may begin with an XML declaration, which cannot go inside another. */
function ownWords(text: Narrative | undefined): string {
  return text?.div?.replace(/^\s*<\?xml[^>]*>/, '') ?? '';
}

function warningsOf({ overLimit, notLatest, newer, retracted, hasOpenReview }: Gaps): string[] {
  const summaries = (count: number, kind: string): string =>
    counted(count, `${kind} summary is`, `${kind} summaries are`);
  return [
    overLimit > 0 && `INCOMPLETE: the limit on sources was reached, and ${summaries(overLimit, 'older')} left out.`,
    notLatest > 0 && `${summaries(notLatest, 'other current')} left out, because the same system has a later one.`,
    newer > 0 && `${counted(newer, 'newer document exists', 'newer documents exist')} that cannot be combined.`,
    ...retracted.map(({ name }) => `${name} retracted its latest summary, and has no current one.`),
    hasOpenReview && "A review of this patient's identity is open.",
  ].filter((text) => text !== false);
}

export class Narrator {
  readonly #document: Located<unknown>;
  readonly #time: number;
  readonly #attributions: Map<Source, string>;

  /** `document` follows references among the entries of all the sources. */
  constructor(sources: Source[], document: Located<unknown>, time: number) {
    this.#document = document;
    this.#time = time;
    this.#attributions = new Map(sources.map((source) => [source, this.#attribute(source)]));
  }

  #attribute({ composition: { custodian, author, date }, publisher, marks }: Source): string {
    const names = [custodian, ...author].map((party) => referenceText(this.#document, party));
    const name = names.find(Boolean) ?? publisher?.id ?? 'An unnamed source';
    const notes = marks.map((mark) => NOTES[mark]).join('; ');
    return `${name}, ${date?.slice(0, 10) ?? 'undated'}${notes && ` (${notes})`}`;
  }

  /** Who a source is from, in a few words: its custodian, or else an author, or else its publisher. */
  attribution(source: Source): string {
    return this.#attributions.get(source) as string;
  }

  #list(entries: Reference[], parts: Part[]): string[] {
    if (entries.length === 0) return [];
    const from = new Map(entries.map((entry) => [entry.reference ?? entry, new Set<string>()]));
    for (const { source, section } of parts)
      for (const entry of section.entry ?? []) from.get(entry.reference ?? entry)?.add(this.attribution(source));
    const lines = entries.map((entry) => {
      const sources = [...(from.get(entry.reference ?? entry) ?? [])].join('; ');
      return element(
        'li',
        `${entryLine(entryOf(this.#document, entry, this.#time))}${sources && ` (from ${sources})`}`,
      );
    });
    return ['<ul>', ...lines, '</ul>'];
  }

  /** The entries, then what should be known about them, then each source's own words under its own title. */
  section(id: string, title: string, entries: Reference[], parts: Part[]): Narrative {
    const notes = parts.flatMap(({ source, marks }) => [
      marks.includes('contradicted') && `${this.attribution(source)} recorded "none known", but something is recorded.`,
      marks.includes('withheld') && `${this.attribution(source)} withheld this information.`,
      marks.includes('qualified') &&
        `What ${this.attribution(source)} says here has an extension that changes its meaning, or may be about somebody else.`,
    ]);
    return narrativeOf([
      ...this.#list(entries, parts),
      ...notes.flatMap((note) => (note ? warning(note) : [])),
      ...parts.flatMap(({ source, section }, place) => [
        element('h3', this.attribution(source)),
        // A source may have two sections of one kind. An id can be used only once, so they share an element.
        parts[place - 1]?.source === source ? '' : `<div id="${narrativeIdOf(id, source.number)}">`,
        section.title && section.title !== title ? element('h4', section.title) : '',
        ownWords(section.text),
        parts[place + 1]?.source === source ? '' : '</div>',
      ]),
    ]);
  }

  /** The narrative of a section that the gateway made, for entries that their own section has no room for. */
  overflow(entries: Reference[]): Narrative {
    const text = "Social history has room for one such entry, which is the latest summary's. These are the others.";
    return narrativeOf([element('p', text), ...this.#list(entries, [])]);
  }

  /** The Composition's own narrative. It gives the patient as each source has them, so that a difference can be seen. */
  introduction(gaps: Gaps): Narrative {
    return narrativeOf([
      ...warningsOf(gaps).map(warning),
      element(
        'p',
        'This summary was put together by software from the summaries below. No clinician has reviewed it, and where they disagree, each is shown.',
      ),
      ...[...this.#attributions].flatMap(([{ patient, publisher, composition }, attribution]) => {
        const name = nameText(mainName(patient.name)) ?? 'an unnamed patient';
        const born = dayText(patient.birthDate) ?? 'on an unknown date';
        const about = `About ${name}, born ${born}.${publisher?.id ? ` Published by ${publisher.id}.` : ''}`;
        return [element('h3', attribution), ownWords(composition.text), element('p', about)];
      }),
    ]);
  }
}
