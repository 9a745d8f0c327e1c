// ATNA's FHIR feed (ITI-20): each AuditEvent is also created on the server that AUDIT_REPOSITORY_URL names.
//
// A record has its first try on one channel. If that fails it moves to a second, which has waits of its own, so no
// record can hold up newer ones. A record that the repository refuses is parked.
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import type { Settings } from '../../settings/settings.ts';
import { insertInto } from '../../storage/store/changes.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import {
  AUDIT_CHANNEL,
  AUDIT_CHANNELS,
  AUDIT_RETRY_CHANNEL,
  firstInOutbox,
  NEVER,
  newChannel,
  type OutboxRow,
  readChannel,
  removeFromOutbox,
} from '../outbox/channels.ts';
import { parkedChannel } from '../outbox/parked.ts';
import { type Failure, type Message, post } from '../outbox/post.ts';
import type { Turn } from '../outbox/turn.ts';
import { auditCopy } from './audit-copy.ts';
import type { AuditCredentials } from './audit-credentials.ts';

const AT_ONCE = 16;
/** These say that the record is at fault. */
const REFUSALS = [400, 413, 422];
/** A server gives these for a record that it cannot take, but also when it is in trouble itself. */
const DOUBTFUL = [409, 412, 500];
const FAILURES_BEFORE_PARKING = 4;

const insertItems = insertInto('outbox_items');

export async function openAuditChannels(repository: Repository): Promise<void> {
  const channels = AUDIT_CHANNELS.map((id) => ({ ...newChannel(id, 0), due: NEVER }));
  await repository.commit({
    statements: [
      (db) =>
        db
          .insertInto('channels')
          .values(channels)
          .onConflict((conflict) => conflict.doNothing()),
    ],
  });
}

export function sendAuditRecord(
  record: StoredResource,
  headers: Message['headers'],
  settings: Settings,
): Promise<Failure | undefined> {
  return post({
    url: `${settings.AUDIT_REPOSITORY_URL}/AuditEvent`,
    headers,
    mediaType: FHIR_MEDIA_TYPE.json,
    body: auditCopy(record, settings.BASE_URL),
    timeoutMs: settings.NOTIFY_TIMEOUT_MS,
  });
}

/** Whether an answer may be about the record. Any other is an outage, or a mistake in the gateway's settings. */
export function mayBeRefusal({ status = 0, isChallenge }: Failure): boolean {
  return !isChallenge && [...REFUSALS, ...DOUBTFUL].includes(status);
}

/** Whether the retries keep failing although the repository has taken a new record since they last did. */
async function failsAlone(turn: Turn): Promise<boolean> {
  if (turn.channel.id !== AUDIT_RETRY_CHANNEL || turn.channel.failures < FAILURES_BEFORE_PARKING) return false;
  const firstTries = await readChannel(turn.context.repository, AUDIT_CHANNEL);
  return (firstTries?.last_success ?? 0) > turn.lastFailure;
}

/** Sends some records, and ends the turn if the channel must now wait. It says whether the turn goes on. */
async function sendBatch(turn: Turn, rows: OutboxRow[], credentials: AuditCredentials): Promise<boolean> {
  const { repository, settings, log } = turn.context;
  const { id: channel } = turn.channel;
  const records = await repository.find('AuditEvent', hasId(...rows.map(({ focus_id }) => focus_id)));
  // The gateway never deletes a record, and until one is sealed its row here is the only sign that it existed.
  for (const { focus_id: record } of rows) {
    if (!records.some(({ id }) => id === record))
      log({ level: 'error', message: 'An audit record was deleted before it was sent.', record });
  }
  const keptFailing = await failsAlone(turn);
  const failures = await credentials.requestEach(records, (record, headers) =>
    sendAuditRecord(record, headers, settings),
  );

  const isAnyAccepted = failures.includes(undefined);
  // If some are taken now, the earlier failures were an outage, and say nothing about the rest.
  const isSingledOut = keptFailing && !isAnyAccepted;
  const place = Date.now();
  const moved: OutboxRow[] = [];
  const retried: Failure[] = [];
  for (const [index, { id, version, created }] of records.entries()) {
    const failure = failures[index];
    if (!failure) continue;
    const { status = 0, reason } = failure;
    const isParked = mayBeRefusal(failure) && (isSingledOut || REFUSALS.includes(status));
    if (isParked) log({ level: 'warning', message: 'An audit record was parked.', record: id, reason });
    else retried.push(failure);
    moved.push({
      channel_id: isParked ? parkedChannel(status) : AUDIT_RETRY_CHANNEL,
      place,
      focus_id: id,
      version,
      created,
    });
  }
  const statements = [removeFromOutbox(channel, rows), ...insertItems(repository.dialect, moved)];

  // First tries wait only for what cannot be the records' fault. Otherwise a run of bad records would delay good ones.
  const outage = retried.find((failure) => channel === AUDIT_RETRY_CHANNEL || !mayBeRefusal(failure));
  if (outage && !isAnyAccepted) {
    await turn.fail(outage.reason, { statements });
    return false;
  }
  await turn.record({ failures: 0, ...(isAnyAccepted && { last_success: place }) }, { statements });
  return true;
}

/** Takes a turn on either of the audit repository's channels. */
export async function feedAuditRepository(turn: Turn, credentials: AuditCredentials): Promise<void> {
  if (turn.isTooEarly) return turn.end({});
  let rows: OutboxRow[];
  do {
    rows = await firstInOutbox(turn.context.repository, turn.channel.id, AT_ONCE);
    if (rows.length > 0 && !(await sendBatch(turn, rows, credentials))) return;
  } while (rows.length === AT_ONCE && turn.mayGoOn);
  return turn.end({ failures: 0, due: NEVER });
}
