import type { DocumentReference } from 'fhir/r4';
import type { TimeRange } from '../../fhir/dates.ts';
import type { Settings } from '../../settings/settings.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { bundleValues } from '../../storage/search/parameters/documents.ts';
import { publisherIn } from '../../storage/store/owner.ts';
import { type Filter, hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { IPS_BUNDLE } from '../../validator/validation/summary.ts';
import { latestOf } from './latest.ts';
import type { SourceInfo } from './source.ts';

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

/** Each owner's latest summary for each record, among those that match, the latest first, and how many the limits leave out. */
export async function selectSources(
  repository: Repository,
  where: Filter,
  settings: Settings,
): Promise<{ sources: StoredResource[]; leftOut: number }> {
  const byOwner = new Map<string, StoredResource[]>();
  for (const summary of await repository.find('DocumentReference', where, { withoutBody: true })) {
    const key = JSON.stringify([summary.owner, summary.homeId]);
    byOwner
      .set(key, byOwner.get(key) ?? [])
      .get(key)
      ?.push(summary);
  }
  const latest = [...byOwner.values()].flatMap((summaries) => latestOf(summaries) ?? []).sort(latestFirst);
  let bytes = 0;
  const taken = latest.filter(({ content }, index) => {
    bytes += content?.size ?? 0;
    return index === 0 || (index < MAX_SOURCES && bytes <= maxSourceBytes(settings));
  });
  const sources = await repository.find('DocumentReference', hasId(...taken.map(({ id }) => id)));
  return { sources: sources.sort(latestFirst), leftOut: latest.length - taken.length };
}

export function sourceInfo(stored: StoredResource, baseUrl: string): SourceInfo {
  const { securityLabel = [], meta } = bodyOf<DocumentReference>(stored);
  return {
    url: `${baseUrl}/DocumentReference/${stored.id}`,
    publisher: publisherIn(meta?.tag),
    labels: securityLabel.flatMap(({ coding = [] }) => coding),
    isAuPs: stored.content?.bundle?.summaryProfile !== IPS_BUNDLE,
  };
}
