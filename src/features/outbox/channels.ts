// A channel is somewhere that the gateway sends to: a subscription's endpoint, or the audit repository. Any gateway may
// deliver for a channel while it holds that channel's lease.
import { sql, type Updateable } from 'kysely';
import { rowExists } from '../../storage/store/preconditions.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import type { Repository } from '../../storage/store/repository.ts';
import type { RowOf, Tables } from '../../storage/store/schema.ts';

export type Channel = RowOf<'channels'>;
export type OutboxRow = RowOf<'outbox_items'>;

/** Where an audit record waits for its first try, and for any later one. These sort first in the outbox, in this order. */
export const AUDIT_CHANNEL = '#audit';
export const AUDIT_RETRY_CHANNEL = '#audit retry';
export const AUDIT_CHANNELS = [AUDIT_CHANNEL, AUDIT_RETRY_CHANNEL];
export const IS_FOR_AUDIT_REPOSITORY = sql<boolean>`channel_id in (${sql.join(AUDIT_CHANNELS.map((id) => sql.lit(id)))})`;
/** The gateway's own channel ids begin with `#`, and a subscription's id sorts after them all. */
export const IS_FOR_SUBSCRIBER = sql<boolean>`channel_id > '$'`;
/** When turns are scarce, a channel that is failing lets the others go first for this long. */
const GIVES_WAY_MS = 60_000;
/** What a subscription that names no patient watches. */
export const EVERY_PATIENT = '*';
export const NEVER = Number.MAX_SAFE_INTEGER;

export function newChannel(id: string, time: number): Channel {
  return {
    id,
    endpoint: '',
    headers: '[]',
    subscriber: '',
    watches: '',
    triggers: '',
    greeted: 0,
    audited: 0,
    delivered: 0,
    failures: 0,
    last_success: time,
    due: time,
    lease: '',
    leased_until: 0,
  };
}

export function readChannel(repository: Repository, id: string): Promise<Channel | undefined> {
  return repository.selectFirst((db) => db.selectFrom('channels').selectAll().where('id', '=', id));
}

export function updateChannel(id: string, values: Updateable<Tables['channels']>): TypedQuery {
  return (db) => db.updateTable('channels').set(values).where('id', '=', id);
}

/** Fails a commit unless the lease is still the one that was taken. */
export function holdsLease({ id, lease }: Channel): TypedQuery {
  return rowExists('update', (eb) =>
    eb.selectFrom('channels').select('id').where('id', '=', id).where('lease', '=', lease),
  );
}

/** The channel, if this call got its lease. */
export async function takeLease(repository: Repository, id: string, until: number): Promise<Channel | undefined> {
  const lease = crypto.randomUUID();
  const take: TypedQuery = (db) =>
    db
      .updateTable('channels')
      .set({ lease, leased_until: until })
      .where('id', '=', id)
      .where('leased_until', '<=', Date.now());
  await repository.commit({ statements: [take] });
  const channel = await readChannel(repository, id);
  return channel?.lease === lease ? channel : undefined;
}

/** What all of one server's endpoints begin with. */
export function serverOf(endpoint: string): string {
  return endpoint.slice(0, endpoint.indexOf('/', 'https://'.length) + 1);
}

export interface Wanted {
  subscriptions: boolean;
  audit: boolean;
  /** Endpoints that have enough requests in progress already. */
  busyEndpoints: string[];
  /** The same for whole servers, each as `serverOf` gives it. */
  busyServers: string[];
  limit: number;
}

/** The channels that nobody holds and that have work: a time that has come, or new rows and no failure to wait out. */
export function dueChannels(repository: Repository, wanted: Wanted): Promise<Pick<Channel, 'id' | 'endpoint'>[]> {
  const now = Date.now();
  // The audit repository's backlog can be long, so only the first row of each of its channels is read.
  const candidates = sql`select id from channels where due <= ${now}
    union select channel_id from outbox_items where ${IS_FOR_SUBSCRIBER}
    union select min(channel_id) from outbox_items
    union select min(channel_id) from outbox_items where channel_id > ${sql.lit(AUDIT_CHANNEL)}`;
  return repository.select((db, dialect) =>
    db
      .selectFrom('channels')
      .select(['id', 'endpoint'])
      .where(dialect.among(sql.ref('id'), candidates).$castTo<boolean>())
      .where('leased_until', '<=', now)
      .where((eb) => eb.or([eb('due', '<=', now), eb('failures', '=', 0)]))
      .where('endpoint', 'not in', db.selectFrom(dialect.stringTable(wanted.busyEndpoints)).select('value'))
      .where(({ not, exists }) =>
        not(
          exists(
            db
              .selectFrom(dialect.stringTable(wanted.busyServers))
              .select('value')
              .where(sql<boolean>`${sql.raw(dialect.position)}(channels.endpoint, item.value) = 1`),
          ),
        ),
      )
      .$if(!wanted.audit, (query) => query.where('id', 'not in', AUDIT_CHANNELS))
      .$if(!wanted.subscriptions, (query) => query.where('id', 'in', AUDIT_CHANNELS))
      .orderBy(sql`leased_until + case when failures > 0 then ${sql.lit(GIVES_WAY_MS)} else 0 end`)
      .limit(wanted.limit),
  );
}

export function firstInOutbox(repository: Repository, channelId: string, limit: number): Promise<OutboxRow[]> {
  return repository.select((db) =>
    db
      .selectFrom('outbox_items')
      .selectAll()
      .where('channel_id', '=', channelId)
      .orderBy('place')
      .orderBy('focus_id')
      .limit(limit),
  );
}

/** A place is used again once the outbox is empty, so only the version tells a row from a later one about the same resource. */
export function removeFromOutbox(channelId: string, rows: OutboxRow[]): TypedQuery {
  return (db) =>
    db
      .deleteFrom('outbox_items')
      .where('channel_id', '=', channelId)
      .where('place', '<=', Math.max(...rows.map(({ place }) => place)))
      .where(
        sql`place || ' ' || focus_id || ' ' || version`,
        'in',
        rows.map(({ place, focus_id, version }) => `${place} ${focus_id} ${version}`),
      );
}
