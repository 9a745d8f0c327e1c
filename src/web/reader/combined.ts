// Reads the document that `Patient/$summary?combine=true` gives.
import type { Bundle, CompositionSection, FhirResource } from 'fhir/r4';
import { discrepancyOf } from '../../reading/discrepancies.ts';
import { type Entry, isSameThing } from '../../reading/entry.ts';
import { resourcesOf } from '../../reading/resolver.ts';
import { sectionCode } from '../../reading/sections.ts';
import { hasCode, listed } from '../../reading/words.ts';
import { blocksOf, statedText } from './narrative.tsx';

/** A summary that went into the combined one. */
export interface Source {
  documentId?: string;
  /** The heading that the combined narrative gives it. */
  attribution: string;
  resources: Set<FhirResource | undefined>;
}

export function sourcesOf(bundle: Bundle): Source[] {
  const composition = resourcesOf(bundle, 'Composition')[0];
  const assembler = composition?.resource.author[0]?.reference;
  return (
    resourcesOf(bundle, 'Provenance')
      // A source may bring Provenances of its own, which say nothing of where the gateway found an entry.
      .filter(({ resource }) => resource.agent.some(({ who }) => who.reference === assembler))
      .map((provenance) => {
        const { entity, target } = provenance.resource;
        return {
          documentId: entity?.[0]?.what.reference?.split('/').at(-1),
          attribution: entity?.[0]?.what.display ?? 'An unnamed source',
          resources: new Set(target.map((each) => provenance.follow(each)?.resource)),
        };
      })
  );
}

export function sourcesFor({ resource }: Entry, sources: Source[]): Source[] {
  return sources.filter(({ resources }) => resource && resources.has(resource));
}

/** Entries about one thing. */
export interface Group {
  entries: Entry[];
  /** Different sources give it another status, dose, reaction or value. */
  isDisputed: boolean;
}

function isDisputed(entries: Entry[], sources: Source[]): boolean {
  const accountOf = ({ resources }: Source): string =>
    entries
      .filter(({ resource }) => resources.has(resource))
      .map(({ headline = '', badges }) => `${headline} ${listed(badges, ({ text }) => text)};`.toLowerCase())
      .sort()
      .join();
  return new Set(sources.map(accountOf).filter(Boolean)).size > 1;
}

/** A section's entries in groups: first those in dispute, then the current ones, then the rest. */
export function groupsOf(entries: Entry[], sources: Source[]): Group[] {
  const grouped: Entry[][] = [];
  for (const entry of entries) {
    const group = grouped.find((members) => members.some((member) => isSameThing(member, entry)));
    if (group) group.push(entry);
    else grouped.push([entry]);
  }
  const rank = (group: Group): number =>
    group.isDisputed ? 0 : group.entries.some(({ isCurrent }) => isCurrent) ? 1 : 2;
  return grouped
    .map((members) => ({ entries: members, isDisputed: isDisputed(members, sources) }))
    .sort((one, other) => rank(one) - rank(other));
}

/** One source's narrative for a section. */
export interface Part {
  source?: Source;
  xhtml: string;
  /** How it seems to differ from that source's coded entries. */
  discrepancy?: string;
}

export interface CombinedNarrative {
  /** The sources whose "none known" was left out, because something is recorded. */
  deniers: Source[];
  parts: Part[];
}

/**
 * A combined section's narrative begins with a paragraph for each "none known" that was left out. Each source's own
 * narrative follows, under a heading.
 */
export function narrativeOf(section: CompositionSection, entries: Entry[], sources: Source[]): CombinedNarrative {
  const narrative: CombinedNarrative = { deniers: [], parts: [] };
  let source: Source | undefined;
  for (const { name, text, xhtml } of blocksOf(section.text?.div ?? '')) {
    const deniers =
      name === 'p' ? sources.filter(({ attribution }) => text.startsWith(`${attribution} recorded "none known"`)) : [];
    const heading = name === 'h3' && sources.filter(({ attribution }) => attribution === text);
    if (deniers.length > 0) narrative.deniers = [...new Set([...narrative.deniers, ...deniers])];
    // Two sources can have one heading. Their narratives are in the order of the sources.
    else if (heading && heading.length > 0)
      source = heading.find((each) => !narrative.parts.some((part) => part.source === each)) ?? heading[0];
    else narrative.parts.push({ source, xhtml });
  }
  for (const part of narrative.parts) {
    const { source: own, xhtml } = part;
    part.discrepancy =
      own &&
      discrepancyOf({
        code: sectionCode(section),
        entries: entries.filter(({ resource }) => own.resources.has(resource)),
        isNilKnown: narrative.deniers.includes(own) || hasCode(section.emptyReason, ['nilknown']),
        narrative: statedText(xhtml),
      });
  }
  return narrative;
}
