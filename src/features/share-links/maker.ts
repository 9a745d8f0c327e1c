// A link discloses on its maker's behalf, so it works only while its maker could still read the document.

import { Access } from '../../auth/access.ts';
import type { Grant } from '../../auth/grant.ts';
import { parseScopes } from '../../auth/scopes.ts';
import { all, hasId } from '../../storage/store/query/filter.ts';
import type { Services } from '../services.ts';
import type { Link, NewLink } from './links.ts';
import { type LinkStatus, statusOf } from './status.ts';

const EVERY_DOCUMENT = parseScopes(['system/DocumentReference.r', 'system/DocumentReference.r?security-label=R,V']);

/** A link of format 1 knows only its maker's issuer, client and user. Their scopes covered the document when it was made. */
export function makerOf({ maker, owner }: Pick<NewLink, 'maker' | 'owner'>): Grant {
  if (maker !== null) return JSON.parse(maker);
  const [issuer, clientId, subject] = JSON.parse(owner) as [string, string | null, string | null];
  return { issuer, clientId: clientId ?? undefined, subject: subject ?? undefined, purposes: [], ...EVERY_DOCUMENT };
}

/** The status of each link, in order. */
export async function statusesOf(links: Link[], { repository, settings }: Services): Promise<LinkStatus[]> {
  const makerKey = ({ maker, owner }: Link): string => maker ?? owner;
  const open = links.filter((link) => statusOf(link, settings) === 'active');
  const suspended = new Set<Link>();
  for (const [key, first] of new Map(open.map((link) => [makerKey(link), link]))) {
    const made = open.filter((link) => makerKey(link) === key);
    const access = await Access.of(makerOf(first), repository, settings);
    const where = all(hasId(...made.map(({ documentId }) => documentId)), access.filterFor('DocumentReference', 'r'));
    const readable = await repository.find('DocumentReference', where, { withoutBody: true });
    for (const link of made) if (!readable.some(({ id }) => id === link.documentId)) suspended.add(link);
  }
  return links.map((link) => (suspended.has(link) ? 'suspended' : statusOf(link, settings)));
}
