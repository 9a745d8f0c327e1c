// The outbox holds every event about a watched patient. Those that pass a subscription's filters, and that its owner may
// see, get its next numbers. The rest leave no trace, so a gap in the numbers does not reveal them.

import { reindexed } from '../../storage/search/indexing.ts';
import { insertInto } from '../../storage/store/changes.ts';
import { earlierVersion } from '../../storage/store/moved.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import { all, EVERYTHING, type Filter, hasId } from '../../storage/store/query/filter.ts';
import { matchesFilter } from '../../storage/store/query/filter-in-memory.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import type { RowOf } from '../../storage/store/schema.ts';
import { firstInOutbox, type OutboxRow, removeFromOutbox } from '../outbox/channels.ts';
import type { Subscriber } from './subscriber.ts';

export type NumberedEvent = RowOf<'subscription_events'>;

/** An event, and its resource as it is now. */
export interface ShownEvent extends NumberedEvent {
  focus: StoredResource;
}

export const EVENTS_AT_ONCE = 50;
/** How many delivered events `$events` can still give. Those not yet delivered are all kept. */
const EVENTS_KEPT = 1000;

const insertEvents = insertInto('subscription_events');

export async function eventCount(repository: Repository, id: string): Promise<number> {
  const row = await repository.selectFirst((db) =>
    db
      .selectFrom('subscription_events')
      .select((eb) => eb.fn.max<number | null>('number').as('last'))
      .where('subscription_id', '=', id),
  );
  return row?.last ?? 0;
}

/** Each event whose resource the subscriber may see at this moment, and that matches `where`. */
export async function withFocus<Event extends { focus_id: string }>(
  events: Event[],
  { access, criteria: { topic } }: Subscriber,
  repository: Repository,
  where: Filter = EVERYTHING,
): Promise<(Event & { focus: StoredResource })[]> {
  const named = hasId(...new Set(events.map(({ focus_id }) => focus_id)));
  const found = await repository.find(topic.type, all(named, where, access.filterFor(topic.type, 's')));
  return events.flatMap((event) => {
    const focus = found.find(({ id }) => id === event.focus_id);
    return focus ? { ...event, focus } : [];
  });
}

/** One query reads them all, so that numbering takes the same few queries however many resources have changed since. */
async function earlierVersions(rows: OutboxRow[], repository: Repository): Promise<RowOf<'earlier_versions'>[]> {
  if (rows.length === 0) return [];
  return repository.select((db) =>
    db
      .selectFrom('earlier_versions')
      .select(['id', 'type', 'version', 'updated', 'body', 'moved_to'])
      .where('id', 'in', [...new Set(rows.map(({ focus_id }) => focus_id))])
      .where('version', 'in', [...new Set(rows.map(({ version }) => version))]),
  );
}

async function matching(rows: OutboxRow[], subscriber: Subscriber, repository: Repository): Promise<OutboxRow[]> {
  const { status, others } = subscriber.criteria;
  const visible = await withFocus(rows, subscriber, repository, others);
  if (status === EVERYTHING) return visible;
  const replaced = visible.filter(({ focus, version }) => version !== focus.version);
  const earlier = await earlierVersions(replaced, repository);
  return visible.filter(({ focus, version }) => {
    const row = earlier.find((each) => each.id === focus.id && each.version === version);
    const then = version === focus.version ? focus : row && earlierVersion(focus, row);
    return then && matchesFilter(status, reindexed(then));
  });
}

/**
 * A numbered event has left the outbox, so only its channel's `due` can bring a courier to it. A channel that is waiting
 * out a failure keeps its time.
 */
export function dueIfUndelivered(id: string): TypedQuery {
  return (db) =>
    db
      .updateTable('channels')
      .set({ due: Date.now() })
      .where('id', '=', id)
      .where('failures', '=', 0)
      .where('triggers', '<>', '')
      .where(({ exists, selectFrom }) =>
        exists(
          selectFrom('subscription_events')
            .select('number')
            .where('subscription_id', '=', id)
            .whereRef('number', '>', 'channels.delivered'),
        ),
      );
}

/** Numbers the first events in the outbox, and says whether there may be more. Two callers that race conflict on a number. */
export function numberEvents(subscriber: Subscriber, repository: Repository): Promise<boolean> {
  const { id } = subscriber.stored;
  return retryOnConflict(async () => {
    const count = await eventCount(repository, id);
    const rows = await firstInOutbox(repository, id, EVENTS_AT_ONCE);
    if (rows.length === 0) return false;
    const events = (await matching(rows, subscriber, repository)).map((row, index) => ({
      ...row,
      subscription_id: id,
      number: count + index + 1,
    }));
    await repository.commit({
      statements: [...insertEvents(repository.dialect, events), removeFromOutbox(id, rows), dueIfUndelivered(id)],
    });
    return rows.length === EVENTS_AT_ONCE;
  });
}

/** The events from one number to another, both included, up to `limit` of them. */
export function readEvents(
  repository: Repository,
  id: string,
  { since, until, limit }: { since: number; until: number; limit: number },
): Promise<NumberedEvent[]> {
  return repository.select((db) =>
    db
      .selectFrom('subscription_events')
      .selectAll()
      .where('subscription_id', '=', id)
      .where('number', '>=', since)
      .where('number', '<=', until)
      .orderBy('number')
      .limit(limit),
  );
}

export function forgetOldEvents(id: string, delivered: number): TypedQuery {
  return (db) =>
    db
      .deleteFrom('subscription_events')
      .where('subscription_id', '=', id)
      .where('number', '<=', delivered - EVENTS_KEPT);
}
