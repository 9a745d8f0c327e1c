import type { Link } from './links.ts';

export const MAX_WRONG_PASSCODES = 10;

/** Each use writes an audit record and needs no token, so without a limit one link could fill the store. */
export const MAX_USES = 1000;

export const LINK_STATUSES = ['active', 'revoked', 'withdrawn', 'expired', 'locked', 'suspended'] as const;
export type LinkStatus = (typeof LINK_STATUSES)[number];

/** A link lasts no longer than its document can be retrieved. `statusesOf` also finds what depends on other resources. */
export function statusOf(link: Link, settings: { SERVE_SUPERSEDED: boolean }): LinkStatus {
  const { documentStatus } = link;
  if (link.revoked !== null) return 'revoked';
  if (documentStatus !== 'current' && !(documentStatus === 'superseded' && settings.SERVE_SUPERSEDED))
    return 'withdrawn';
  if (Date.now() >= link.expires) return 'expired';
  return link.failures >= MAX_WRONG_PASSCODES || link.uses >= MAX_USES ? 'locked' : 'active';
}
