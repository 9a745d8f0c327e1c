// What must be sent is put in the outbox by the commit that causes it, so neither can be stored without the other.

import { type AliasedRawBuilder, sql } from 'kysely';
import type { Trigger } from '../../fhir/subscription-topics.ts';
import { tokenFilter } from '../../storage/search/kinds/token.ts';
import { isRestricted } from '../../storage/search/restricted.ts';
import { type BulkStatement, bulkStatement, type Cell, cell, integerCell } from '../../storage/store/bulk.ts';
import type { Changes } from '../../storage/store/changes.ts';
import type { Statement } from '../../storage/store/database.ts';
import type { Sql, SqlDialect } from '../../storage/store/query/dialect.ts';
import { matchesFilter } from '../../storage/store/query/filter-in-memory.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { AUDIT_CHANNEL, EVERY_PATIENT } from './channels.ts';
import type { OutboxSettings } from './settings.ts';

const COLUMNS = ['channel_id', 'place', 'focus_id', 'version', 'created'] as const;

/** The cells that every outbox row is made from. `order` counts from 1 within the commit. */
type Focus = [order: number, id: string, version: number, time: number];

/** A row's place is after all that its channel already has, so an event never overtakes one that was committed before it. */
function outboxColumns(channelId: Sql): AliasedRawBuilder<unknown, string>[] {
  const last = sql`(select coalesce(max(place), 0) from outbox_items where channel_id = ${channelId})`;
  return [
    channelId.as('channel_id'),
    sql`${last} + ${integerCell(0)}`.as('place'),
    cell(1).as('focus_id'),
    integerCell(2).as('version'),
    integerCell(3).as('created'),
  ];
}

export const forAuditRepository = bulkStatement<Focus>((db, rows) =>
  db
    .insertInto('outbox_items')
    .columns(COLUMNS)
    .expression(db.selectFrom(rows).select(outboxColumns(sql.lit(AUDIT_CHANNEL)))),
);

/** Adds a row for each subscription that wants the trigger, and watches one of the values that `watched` selects. */
function forWatchers<Rest extends Cell[]>(watched: Sql): BulkStatement<[...Focus, trigger: Trigger, ...Rest]> {
  return bulkStatement((db, rows, dialect) => {
    const subscriptions = db
      .selectFrom(rows)
      .crossJoin('channels')
      .select(outboxColumns(sql.ref('channels.id')))
      // Both engines test this first, so a gateway with no subscriptions looks up nobody's identifiers.
      .where(sql<boolean>`(select min(watches) from channels) is not null`)
      .where(dialect.among(sql.ref('channels.watches'), watched).$castTo<boolean>())
      .where(sql<boolean>`${sql.raw(dialect.position)}(channels.triggers, ${cell(4)}) > 0`);
    return db.insertInto('outbox_items').columns(COLUMNS).expression(subscriptions);
  });
}

/**
 * Adds a row for each subscription that watches the patient: by any Patient that was merged into them, or by one of their
 * identifiers. An identifier that only restricted documents have leads to restricted documents alone.
 */
const forSubscribers = forWatchers<[patientId: string | null, isRestricted: number]>(
  sql`select ${sql.lit(EVERY_PATIENT)}
    union all select id from resources where patient_id = ${cell(5)} and type = 'Patient'
    union all select key from unique_keys
      where id = ${cell(5)} and (coalesce(detail, '') <> 'hidden' or ${integerCell(6)} = 1)`,
);

/** Retracting a document can take an identifier from its patient. Whoever watches that one must still be told. */
const forFormerSubscribers = forWatchers<[key: string]>(sql`select ${cell(5)}`);

function eventsOf({ created = [], revised = [] }: Changes): [Trigger, StoredResource][] {
  const events: [Trigger, StoredResource][] = [];
  for (const resource of created) {
    if (resource.type === 'DocumentReference') events.push(['document-created', resource]);
    if (resource.type === 'List' && matchesFilter(IS_SUBMISSION_SET, resource)) events.push(['submitted', resource]);
  }
  for (const { before, after } of revised) {
    if (after.type === 'DocumentReference' && String(before.searchValues.status) !== String(after.searchValues.status))
      events.push(['document-status', after]);
  }
  return events;
}

/** The keys that led to a document before these changes, and no longer do. */
function releasedKeys({ removedKeys = [], addedKeys = [] }: Changes, focus: StoredResource): string[] {
  const kept = addedKeys.filter(
    ({ id, detail }) => id === focus.patientId && (detail !== 'hidden' || matchesFilter(isRestricted, focus)),
  );
  return [...new Set(removedKeys)].filter((removed) => !kept.some(({ key }) => key === removed));
}

function focusOf({ id, version, updated }: StoredResource, index: number): Focus {
  return [index + 1, id, version, updated];
}

/** The same changes, with what they cause to be sent. */
export function withOutbox(changes: Changes, dialect: SqlDialect, settings: OutboxSettings): Changes {
  const copied = settings.AUDIT_REPOSITORY_URL ? changes.created?.filter(({ type }) => type === 'AuditEvent') : [];
  const events = eventsOf(changes);
  const statements: Statement[] = [
    ...forSubscribers(
      dialect,
      events.map(([trigger, focus], index) => [
        ...focusOf(focus, index),
        trigger,
        focus.patientId,
        Number(matchesFilter(isRestricted, focus)),
      ]),
    ),
    ...forFormerSubscribers(
      dialect,
      events.flatMap(([trigger, focus], index) =>
        trigger === 'document-status'
          ? releasedKeys(changes, focus).map((key): [...Focus, Trigger, string] => [
              ...focusOf(focus, index),
              trigger,
              key,
            ])
          : [],
      ),
    ),
    ...forAuditRepository(dialect, (copied ?? []).map(focusOf)),
  ];
  return { ...changes, statements: [...(changes.statements ?? []), ...statements] };
}

const IS_SUBMISSION_SET = tokenFilter('code', [{ code: 'submissionset' }]);
