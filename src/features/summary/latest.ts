import type { AccessPolicy } from '../../auth/policy.ts';
import type { TimeRange } from '../../fhir/dates.ts';
import { withStatus } from '../../storage/search/document-status.ts';
import { storable } from '../../storage/search/parameter.ts';
import { bundleValues } from '../../storage/search/parameters/documents.ts';
import { isPersonal, ownerOfProducer } from '../../storage/store/owner.ts';
import { all, any, type Filter, hasValue } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../validator/validation/summary.ts';

export const ANY_SUMMARY: Filter = { kind: 'present', parameter: bundleValues.summary.name };

/** A profile's URL without its version. A guide's Composition profile is treated as its Bundle profile. */
export function bundleProfileOf(profile: string): string {
  const [url = ''] = profile.split('|');
  return url.replace('/au-ps-composition', '/au-ps-bundle').replace('/Composition-uv-ips', '/Bundle-uv-ips');
}

/** Matches the summaries that were validated against a profile. An AU PS summary also counts as an IPS. */
function passed(profile: string): Filter {
  const bundleProfile = bundleProfileOf(profile);
  return hasValue(bundleValues.summary.name, bundleProfile, ...(bundleProfile === IPS_BUNDLE ? [AU_PS_BUNDLE] : []));
}

/** The summaries that were validated here and are still current, optionally only those that passed one of some profiles. */
export function currentSummaries(profiles: string[] = []): Filter {
  return all(withStatus('current'), profiles.length > 0 ? any(...profiles.map(storable).map(passed)) : ANY_SUMMARY);
}

/** Names the system that a summary is from: its owner, its client and its home record. Two systems know different things. */
export function systemOf({ owner, producer, homeId }: StoredResource): string {
  return JSON.stringify([owner, ownerOfProducer(producer), homeId]);
}

/** A date of a summary, never counted as later than the summary's arrival. */
function noLaterThanArrival({ searchValues, created }: StoredResource, parameter: string): TimeRange {
  const [low, high] = (searchValues[parameter] as TimeRange | undefined) ?? [-Infinity, Infinity];
  return [Math.min(low, created), Math.min(high, created + 1)];
}

/**
 * The latest of some summaries, by `Composition.date`. Dates that overlap cannot be ordered, as with a whole day and a
 * time in that day. Among those, `Bundle.timestamp` decides, and then the order of arrival.
 */
export function latestOf(summaries: StoredResource[]): StoredResource | undefined {
  const authored = (summary: StoredResource): TimeRange => noLaterThanArrival(summary, bundleValues.authored.name);
  const stamped = (summary: StoredResource): number => noLaterThanArrival(summary, bundleValues.timestamp.name)[0];
  const latestStart = summaries.reduce((latest, summary) => Math.max(latest, authored(summary)[0]), -Infinity);
  return summaries
    .filter((summary) => authored(summary)[1] > latestStart)
    .sort(
      (one, other) => stamped(other) - stamped(one) || other.created - one.created || (one.id < other.id ? 1 : -1),
    )[0];
}

/** Reads the one of these summaries that `$summary` and `$docref` both give. */
export async function readLatestSummary(
  repository: Repository,
  summaries: StoredResource[],
  { prefersClinicalSummaries }: AccessPolicy,
): Promise<StoredResource | undefined> {
  const preferred = prefersClinicalSummaries ? summaries.filter(({ owner }) => !isPersonal(owner)) : [];
  const latest = latestOf(preferred.length > 0 ? preferred : summaries);
  return latest && repository.read('DocumentReference', latest.id);
}

/** The same, among the summaries that match a filter. */
export async function findLatestSummary(
  repository: Repository,
  where: Filter,
  policy: AccessPolicy,
): Promise<StoredResource | undefined> {
  const summaries = await repository.find('DocumentReference', where, { withoutBody: true });
  return readLatestSummary(repository, summaries, policy);
}

/** The current summaries among the `readable` documents, without their bodies. */
export function findCurrentSummaries(
  repository: Repository,
  readable: Filter,
  profiles: string[],
): Promise<StoredResource[]> {
  return repository.find('DocumentReference', all(readable, currentSummaries(profiles)), { withoutBody: true });
}
