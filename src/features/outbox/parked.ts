// A parked audit record stays in the outbox, under a channel id that names the repository's answer and that no courier
// serves. Its place is the time at which it was parked. The row has only the record's id, so a backup carries it, and a
// record that is sent after an erasure goes as the erasure left it.
import { sql } from 'kysely';
import { bulkStatement, cell, integerCell } from '../../storage/store/bulk.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { AUDIT_RETRY_CHANNEL, type OutboxRow, updateChannel } from './channels.ts';

const PREFIX = '#parked ';
const AFTER_PARKED = '#parked!';
const PAGE_SIZE = 1000;

export const IS_PARKED = sql<boolean>`channel_id > ${sql.lit(PREFIX)} and channel_id < ${sql.lit(AFTER_PARKED)}`;

export interface ParkedRecord {
  /** The AuditEvent's id. */
  id: string;
  recorded: number;
  parked: number;
  /** The HTTP status with which the repository refused it. */
  status: number;
}

export function parkedChannel(status: number): string {
  return `${PREFIX}${status}`;
}

async function* parkedRows(repository: Repository): AsyncGenerator<OutboxRow[]> {
  let last: Pick<OutboxRow, 'channel_id' | 'place' | 'focus_id'> | undefined = {
    channel_id: PREFIX,
    place: 0,
    focus_id: '',
  };
  while (last) {
    const after = sql`(${last.channel_id}, ${last.place}, ${last.focus_id})`;
    const rows: OutboxRow[] = await repository.select((db) =>
      db
        .selectFrom('outbox_items')
        .selectAll()
        .where(sql<boolean>`(channel_id, place, focus_id) > ${after}`)
        .where('channel_id', '<', AFTER_PARKED)
        .orderBy(sql`channel_id, place, focus_id`)
        .limit(sql.lit(PAGE_SIZE)),
    );
    yield rows;
    last = rows[PAGE_SIZE - 1];
  }
}

/** Every parked record, by status and then in the order that they were parked. */
export async function* parkedRecords(repository: Repository): AsyncGenerator<ParkedRecord> {
  for await (const rows of parkedRows(repository)) {
    for (const { focus_id, created, place, channel_id } of rows)
      yield { id: focus_id, recorded: created, parked: place, status: Number(channel_id.slice(PREFIX.length)) };
  }
}

const unpark = bulkStatement<[channelId: string, place: number, id: string]>((db, rows) => {
  const keys = db.selectFrom(rows).select([cell(0).as('channel'), integerCell(1).as('place'), cell(2).as('id')]);
  return db
    .updateTable('outbox_items')
    .set({ channel_id: sql.lit(AUDIT_RETRY_CHANNEL) })
    .where((eb) => eb(eb.refTuple('channel_id', 'place', 'focus_id'), 'in', keys.$asTuple('channel', 'place', 'id')));
});

/** Queues again the parked records that have these ids, or all of them. It gives the ids of each page that it queues. */
export async function* resendParked(repository: Repository, ids?: ReadonlySet<string>): AsyncGenerator<string[]> {
  // A running gateway may park a record again before this ends.
  const started = Date.now();
  for await (const page of parkedRows(repository)) {
    const rows = page.filter(({ place, focus_id }) => (ids ? ids.has(focus_id) : place <= started));
    if (rows.length === 0) continue;
    const moves = unpark(
      repository.dialect,
      rows.map(({ channel_id, place, focus_id }) => [channel_id, place, focus_id]),
    );
    await repository.commit({ statements: [updateChannel(AUDIT_RETRY_CHANNEL, { failures: 0 }), ...moves] });
    yield rows.map(({ focus_id }) => focus_id);
  }
}
