import type { Gaps } from '../../fhir/combined-facts.ts';
import type { TimeRange } from '../../fhir/dates.ts';
import type { Settings } from '../../settings/settings.ts';
import { withStatus } from '../../storage/search/document-status.ts';
import { bundleValues } from '../../storage/search/parameters/documents.ts';
import { all, type Filter, hasId, not } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { hasOpenReview } from '../patients/reviews.ts';
import type { Services } from '../services.ts';
import { currentSummaries, findCurrentSummaries, latestOf, systemOf } from './latest.ts';
import { clinicsLeftWithNone } from './retracted.ts';

export const MAX_SOURCES = 50;

/** All of the sources are in memory at once, so together they may be no larger than a published summary can be. */
function maxSourceBytes({ MAX_BODY_BYTES }: Settings): number {
  return MAX_BODY_BYTES * 0.4;
}

function stampOf({ searchValues }: StoredResource): number {
  return Number(searchValues[bundleValues.timestamp.name]?.[0] ?? 0);
}

/** When a summary was written, and never later than its arrival. Within a date that has no time, its timestamp says. */
function writtenAt(summary: StoredResource): number {
  const [start, end] = (summary.searchValues[bundleValues.authored.name] as TimeRange | undefined) ?? [0, 1];
  return Math.min(Math.max(start, stampOf(summary)), end - 1, summary.created);
}

/** The latest first. Summaries that tie are ordered by their bytes, so the order of publishing does not show. */
function latestFirst(one: StoredResource, other: StoredResource): number {
  return (
    writtenAt(other) - writtenAt(one) ||
    stampOf(other) - stampOf(one) ||
    ((one.content?.sha256 ?? '') < (other.content?.sha256 ?? '') ? -1 : 1)
  );
}

/** The latest that a document may have been made, and never later than its arrival. */
function madeBy({ searchValues, created }: StoredResource): number {
  const [, end = Infinity] = ((searchValues.creation ?? searchValues.date) as TimeRange | undefined) ?? [];
  return Math.min(end - 1, created);
}

/** What a combined summary is made from. */
export interface Selection {
  /** The latest first. */
  sources: StoredResource[];
  /** Their bytes, in all. */
  size: number;
  gaps: Gaps;
}

/**
 * Each system's latest summary, among the `readable` documents of one patient. It is undefined if none is current.
 * A caller that has already found the current summaries gives them as `found`.
 */
export async function selectSources(
  readable: Filter,
  profiles: string[],
  { repository, settings }: Pick<Services, 'repository' | 'settings'>,
  found?: StoredResource[],
): Promise<Selection | undefined> {
  const current = found ?? (await findCurrentSummaries(repository, readable, profiles));
  const bySystem = new Map<string, StoredResource[]>();
  for (const summary of current) {
    const key = systemOf(summary);
    bySystem
      .set(key, bySystem.get(key) ?? [])
      .get(key)
      ?.push(summary);
  }
  const latest = [...bySystem.values()].flatMap((summaries) => latestOf(summaries) ?? []).sort(latestFirst);
  let bytes = 0;
  const taken = latest.filter(({ content }, index) => {
    bytes += content?.size ?? 0;
    return index === 0 || (index < MAX_SOURCES && bytes <= maxSourceBytes(settings));
  });
  const sources = await repository.find('DocumentReference', hasId(...taken.map(({ id }) => id)));
  const patientId = sources[0]?.patientId;
  if (!patientId) return undefined;
  const uncombined = all(readable, withStatus('current'), not(currentSummaries(profiles)));
  const others = await repository.find('DocumentReference', uncombined, { withoutBody: true });
  const lastWritten = Math.max(...sources.map(writtenAt));
  return {
    sources: sources.sort(latestFirst),
    size: sources.reduce((total, { content }) => total + (content?.size ?? 0), 0),
    gaps: {
      notLatest: current.length - latest.length,
      overLimit: latest.length - taken.length,
      newer: others.filter((other) => madeBy(other) > lastWritten).length,
      retracted: await clinicsLeftWithNone(repository, readable, current),
      hasOpenReview: await hasOpenReview(patientId, repository),
    },
  };
}
