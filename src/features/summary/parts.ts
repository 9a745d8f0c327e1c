// What each source says in one section, and what the section can say for them all.
import type { CodeableConcept, CompositionSection, FhirResource, Reference } from 'fhir/r4';
import type { PartMark } from '../../fhir/combined-facts.ts';
import { statesSomething } from '../../reading/discrepancies.ts';
import { contradictsNoneKnown, isNilKnown, isNoneKnown, UNAVAILABLE } from '../../reading/none-known.ts';
import type { Resolve } from '../../reading/subject.ts';
import { hasCode } from '../../reading/words.ts';
import type { Source } from './source.ts';

/** One source's part of a combined section. */
export interface Part {
  source: Source;
  section: CompositionSection;
  marks: PartMark[];
}

export interface Union {
  parts: Part[];
  entries: Reference[];
  /** Each "none known" that is left out of the entries, because another entry contradicts it. */
  dropped: Reference[];
}

function distinct(references: Reference[]): Reference[] {
  const seen = new Set<unknown>();
  return references.filter((each) => !seen.has(each.reference ?? each) && seen.add(each.reference ?? each));
}

function isWithheld({ emptyReason }: CompositionSection): boolean {
  return hasCode(emptyReason, ['withheld']);
}

/** Whether a source says something of its section that cannot be said of the combined one. */
function isQualified({ composition }: Source, { modifierExtension, focus }: CompositionSection): boolean {
  const isAboutAnother = focus && focus.reference !== composition.subject?.reference;
  return Boolean(composition.modifierExtension || modifierExtension || isAboutAnother);
}

/** Whether a section with no entries has a finding in its narrative. AU PS makes some give an empty reason even so. */
function hasWrittenFinding(section: CompositionSection): boolean {
  if (section.entry?.length || isNilKnown(section) || isWithheld(section)) return false;
  const div = section.text?.div ?? '';
  return /<img\b/.test(div) || statesSomething(div.replace(/<[^<>]*>|&\w+;/g, ' '));
}

export function unionOf(given: Omit<Part, 'marks'>[], resolve: Resolve, time: number): Union {
  const resourceAt = ({ reference = '' }: Reference): FhirResource | undefined => resolve(reference);
  function isDenial(entry: Reference): boolean {
    const resource = resourceAt(entry);
    return resource !== undefined && isNoneKnown(resource, resolve);
  }
  const listed = distinct(given.flatMap(({ section }) => section.entry ?? []));
  const hasFinding = listed
    .map(resourceAt)
    .some((resource) => !resource || contradictsNoneKnown(resource, resolve, time));
  const written = given.map(({ section }) => hasWrittenFinding(section));
  const isContradicted = hasFinding || written.includes(true);

  const parts = given.map(({ source, section }, place): Part => {
    const denies = isNilKnown(section) || (section.entry ?? []).some(isDenial);
    const applies: Record<PartMark, boolean | undefined> = {
      'none-known': denies,
      contradicted: denies && isContradicted,
      'narrative-only': written[place] || (!section.entry?.length && !section.emptyReason),
      withheld: isWithheld(section),
      qualified: isQualified(source, section),
    };
    return { source, section, marks: (Object.keys(applies) as PartMark[]).filter((mark) => applies[mark]) };
  });
  // Words are only compared, not understood, so a narrative marks a "none known" and never removes it.
  if (!hasFinding) return { parts, entries: listed, dropped: [] };
  return { parts, entries: listed.filter((entry) => !isDenial(entry)), dropped: listed.filter(isDenial) };
}

/**
 * Why a section has no entries: the least reassuring reason that a source gave. A section whose content is its
 * narrative has none, unless AU PS demands one.
 */
export function emptyReasonOf(parts: Part[], isRequired: boolean): CodeableConcept | undefined {
  const withheld = parts.find(({ marks }) => marks.includes('withheld'));
  if (withheld) return withheld.section.emptyReason;
  const isWritten = parts.some(({ section }) => !section.emptyReason);
  if (isWritten && !isRequired) return undefined;
  const reasons = parts.map(({ section }) => section).filter(({ emptyReason }) => emptyReason);
  const reason = reasons.find((section) => !isNilKnown(section)) ?? (isWritten ? undefined : reasons[0]);
  return reason?.emptyReason ?? UNAVAILABLE;
}
