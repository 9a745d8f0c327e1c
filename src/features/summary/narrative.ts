import type { HumanName, Narrative } from 'fhir/r4';
import { escapeText, XHTML_NAMESPACE } from '../../fhir/xml/syntax.ts';
import type { Resolve } from './fold.ts';
import type { Source } from './source.ts';

/** The sources' own narratives are in it, and they may say what no entry does. */
export function narrativeOf(parts: string[]): Narrative {
  // One join makes one copy of a long narrative. Adding the tags around it afterwards would make a second.
  return { status: 'additional', div: [`<div xmlns="${XHTML_NAMESPACE}">`, ...parts, '</div>'].join('') };
}

export function paragraph(text: string): string {
  return `<p>${escapeText(text)}</p>`;
}

function nameText(name: string | HumanName[] | undefined): string | undefined {
  if (!Array.isArray(name)) return name;
  const { text, prefix = [], given = [], family } = name[0] ?? {};
  return text ?? ([...prefix, ...given, family].filter(Boolean).join(' ') || undefined);
}

/** Who a source is from, in a few words: its custodian, or else an author, or else its publisher. */
export function attribution({ composition, publisher }: Source, resolve: Resolve): string {
  const { custodian, author, date, status } = composition;
  const names = [...(custodian ? [custodian] : []), ...author].map(({ reference, display }) => {
    const party = resolve(reference);
    return (party && 'name' in party ? nameText(party.name as string | HumanName[]) : undefined) ?? display;
  });
  const notes = [
    publisher?.type === 'patient' && 'published by the patient',
    status === 'preliminary' && 'preliminary',
  ].filter(Boolean);
  const name = names.find(Boolean) ?? publisher?.id ?? 'An unnamed source';
  return `${name}, ${date?.slice(0, 10) ?? 'undated'}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}`;
}

export function attributed(source: Source, text: Narrative | undefined, resolve: Resolve): string {
  // A narrative may begin with an XML declaration, which cannot go inside another.
  const div = text?.div?.replace(/^\s*<\?xml[^>]*>/, '') ?? '';
  return `<h3>${escapeText(attribution(source, resolve))}</h3>${div}`;
}

/** The Composition's own narrative. It gives the patient as each source has them, so that a difference can be seen. */
export function introduction(sources: Source[], leftOut: number, resolve: Resolve): Narrative {
  const warning = `INCOMPLETE: the limit on sources was reached, and ${leftOut} older ${leftOut === 1 ? 'summary is' : 'summaries are'} left out.`;
  return narrativeOf([
    ...(leftOut > 0 ? [`<p><b>${warning}</b></p>`] : []),
    paragraph(
      'This summary was put together by software from the summaries below. No clinician has reviewed it, and where they disagree, each is shown.',
    ),
    ...sources.flatMap((source) => {
      const { name, birthDate } = source.patient;
      const publisher = source.publisher?.id ? ` Published by ${source.publisher.id}.` : '';
      const about = `About ${nameText(name) ?? 'an unnamed patient'}, born ${birthDate ?? 'on an unknown date'}.${publisher}`;
      return [attributed(source, source.composition.text, resolve), paragraph(about)];
    }),
  ]);
}
