import { sql } from 'kysely';
import { rawQuery } from '../../storage/store/query/dialect.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { IS_FOR_AUDIT_REPOSITORY, IS_FOR_SUBSCRIBER } from './channels.ts';
import { IS_PARKED } from './parked.ts';

export type Backlog = {
  /** How many audit records and events are waiting to be sent. A subscription that is off has none waiting. */
  audit: number;
  subscriptions: number;
  /** The age of the oldest of each, or 0 if none is waiting. */
  auditAgeSeconds: number;
  subscriptionsAgeSeconds: number;
  /** Audit records that are not sent until an operator asks. */
  parked: number;
};

interface Part {
  kind: 'audit' | 'subscriptions' | 'parked';
  total: number;
  oldest: number | null;
}

// An event waits first in the outbox, and then with its number. Those that were delivered are not read.
const UNDELIVERED = sql`subscription_events where subscription_id = channels.id and number > channels.delivered`;
const PARTS = sql`select 'audit' as kind, count(*) as total, min(created) as oldest
    from outbox_items where ${IS_FOR_AUDIT_REPOSITORY}
  union all select 'parked', count(*), min(created) from outbox_items where ${IS_PARKED}
  union all select 'subscriptions', count(*), min(created) from outbox_items
    where ${IS_FOR_SUBSCRIBER} and (select triggers from channels where id = channel_id) <> ''
  union all select 'subscriptions', cast(coalesce(sum((select count(*) from ${UNDELIVERED})), 0) as bigint),
    min((select min(created) from ${UNDELIVERED})) from channels where triggers <> ''`;

export async function backlog(repository: Repository): Promise<Backlog> {
  const parts = await repository.select(rawQuery<Part>(PARTS));
  const now = Date.now();
  const partsOf = (kind: Part['kind']): Part[] => parts.filter((part) => part.kind === kind);
  const count = (kind: Part['kind']): number => partsOf(kind).reduce((sum, { total }) => sum + total, 0);
  const age = (kind: Part['kind']): number =>
    Math.floor(Math.max(0, ...partsOf(kind).map(({ oldest }) => now - (oldest ?? now))) / 1000);
  return {
    audit: count('audit'),
    subscriptions: count('subscriptions'),
    auditAgeSeconds: age('audit'),
    subscriptionsAgeSeconds: age('subscriptions'),
    parked: count('parked'),
  };
}
