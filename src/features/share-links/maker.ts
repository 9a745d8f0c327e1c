// A link discloses on its maker's behalf, so it works only while its maker could still read what it opens.

import { Access } from '../../auth/access.ts';
import type { Grant } from '../../auth/grant.ts';
import { parseScopes } from '../../auth/scopes.ts';
import { all, type Filter, hasId, ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import type { Services } from '../services.ts';
import { currentSummaries } from '../summary/latest.ts';
import type { Link, NewLink } from './links.ts';
import { type LinkStatus, statusOf } from './status.ts';

const EVERY_DOCUMENT = parseScopes(['system/DocumentReference.r', 'system/DocumentReference.r?security-label=R,V']);

/** A link of format 1 knows only its maker's issuer, client and user. Their scopes covered the document when it was made. */
export function makerOf({ maker, owner }: Pick<NewLink, 'maker' | 'owner'>): Grant {
  if (maker !== null) return JSON.parse(maker);
  const [issuer, clientId, subject] = JSON.parse(owner) as [string, string | null, string | null];
  return { issuer, clientId: clientId ?? undefined, subject: subject ?? undefined, purposes: [], ...EVERY_DOCUMENT };
}

/** Whether an unmerge has parted the records that a link was made for. */
async function isParted({ mergedIds, patientId }: Link, repository: Repository): Promise<boolean> {
  if (mergedIds === null) return false;
  const ids: string[] = JSON.parse(mergedIds);
  return (await repository.count('Patient', all(hasId(...ids), ofPatient(patientId)))) < ids.length;
}

/** Those of one maker's links that open something which the maker may read. */
async function stillReadable(links: Link[], access: Access, repository: Repository): Promise<Link[]> {
  const find = (where: Filter): Promise<StoredResource[]> =>
    repository.find('DocumentReference', all(where, access.filterFor('DocumentReference', 'r')), { withoutBody: true });
  const toDocuments = links.filter(({ targetType }) => targetType === 'DocumentReference');
  const documents = await find(hasId(...toDocuments.map(({ targetId }) => targetId)));
  const readable = toDocuments.filter(({ targetId }) => documents.some(({ id }) => id === targetId));

  const combined = links.filter(({ targetType }) => targetType === 'Patient');
  for (const id of new Set(combined.map(({ patientId }) => patientId))) {
    const summaries = await find(all(ofPatient(id), currentSummaries()));
    if (summaries.length > 0) readable.push(...combined.filter(({ patientId }) => patientId === id));
  }
  return readable;
}

/** The status of each link, in order. */
export async function statusesOf(links: Link[], { repository, settings }: Services): Promise<LinkStatus[]> {
  const makerKey = ({ maker, owner }: Link): string => maker ?? owner;
  const open = links.filter((link) => statusOf(link, settings) === 'active');
  const found = new Map<Link, LinkStatus>();
  for (const [key, first] of new Map(open.map((link) => [makerKey(link), link]))) {
    const made = open.filter((link) => makerKey(link) === key);
    const readable = await stillReadable(made, await Access.of(makerOf(first), repository, settings), repository);
    for (const link of made) {
      if (await isParted(link, repository)) found.set(link, 'withdrawn');
      else if (!readable.includes(link)) found.set(link, 'suspended');
    }
  }
  return links.map((link) => found.get(link) ?? statusOf(link, settings));
}
