import type { Bundle, Composition, CompositionSection } from 'fhir/r4';
import { type Entry, entryOf } from './entry.ts';
import { type Located, resourcesOf } from './resolver.ts';
import { conceptText } from './words.ts';

export const ALLERGIES = '48765-2';
export const MEDICINES = '10160-0';
const ALERTS = '104605-1';
const PROBLEMS = '11450-4';

/** The sections that are read first, by their LOINC codes. */
export const KEY_SECTIONS = [ALLERGIES, ALERTS, MEDICINES, PROBLEMS];

export function compositionOf(bundle: Bundle): Located<Composition> {
  const [composition] = resourcesOf(bundle, 'Composition');
  if (!composition) throw new Error('This is not a FHIR document: it has no Composition.');
  return composition;
}

export function sectionCode(section: CompositionSection): string | undefined {
  const codings = section?.code?.coding;
  const codes = Array.isArray(codings) ? codings.map((coding) => coding?.code) : [];
  return KEY_SECTIONS.find((code) => codes.includes(code)) ?? codes[0];
}

export function sectionTitle({ title, code }: CompositionSection): string {
  return title ?? conceptText(code) ?? 'Untitled section';
}

export function inReadingOrder(sections: CompositionSection[] = []): CompositionSection[] {
  const rank = (section: CompositionSection): number => {
    const place = KEY_SECTIONS.indexOf(sectionCode(section) ?? '');
    return place < 0 ? KEY_SECTIONS.length : place;
  };
  return sections.toSorted((one, other) => rank(one) - rank(other));
}

/** A section's entries. A result that is shown within its panel is not listed again. */
export function entriesOf(composition: Located<Composition>, { entry = [] }: CompositionSection): Entry[] {
  const entries = entry.map((reference) => entryOf(composition, reference));
  const inPanels = new Set(entries.flatMap(({ members }) => members.map(({ resource }) => resource)));
  return entries.filter(({ resource, members }) => !resource || members.length > 0 || !inPanels.has(resource));
}
