// ATNA's FHIR feed (ITI-20): each AuditEvent is also created on the server that AUDIT_REPOSITORY_URL names.
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { AUDIT_CHANNEL, firstInOutbox, NEVER, newChannel, removeFromOutbox } from '../outbox/channels.ts';
import { forAuditRepository } from '../outbox/enqueue.ts';
import { post } from '../outbox/post.ts';
import type { OutboxContext, Turn } from '../outbox/turn.ts';
import { auditCopy } from './audit-copy.ts';

const AT_ONCE = 16;

export async function openAuditChannel(repository: Repository): Promise<void> {
  const channel = newChannel(AUDIT_CHANNEL, Date.now());
  await repository.commit({
    statements: [
      (db) =>
        db
          .insertInto('channels')
          .values(channel)
          .onConflict((conflict) => conflict.doNothing()),
    ],
  });
}

function send(record: StoredResource, { settings }: OutboxContext): Promise<string | undefined> {
  const token = settings.AUDIT_REPOSITORY_TOKEN;
  return post({
    url: `${settings.AUDIT_REPOSITORY_URL}/AuditEvent`,
    headers: token ? [['Authorization', `Bearer ${token}`]] : [],
    mediaType: FHIR_MEDIA_TYPE.json,
    body: auditCopy(record, settings.BASE_URL),
    timeoutMs: settings.NOTIFY_TIMEOUT_MS,
  });
}

/** Sends the first few records. One that is refused goes to the back, so that it cannot hold up the rest. */
export async function feedAuditRepository(turn: Turn): Promise<void> {
  const { repository } = turn.context;
  const rows = await firstInOutbox(repository, AUDIT_CHANNEL, AT_ONCE);
  if (rows.length === 0) return turn.end({ failures: 0, due: NEVER });

  const records = await repository.find('AuditEvent', hasId(...rows.map(({ focus_id }) => focus_id)));
  const reasons = await Promise.all(records.map((record) => send(record, turn.context)));
  const refused = records.filter((_, index) => reasons[index] !== undefined);
  const statements = [
    removeFromOutbox(AUDIT_CHANNEL, rows),
    ...forAuditRepository(
      repository.dialect,
      refused.map(({ id, version, created }, index) => [index + 1, id, version, created]),
    ),
  ];
  if (reasons[0] !== undefined && refused.length === records.length) return turn.fail(reasons[0], { statements });
  return turn.end({ failures: 0, due: NEVER, last_success: Date.now() }, { statements });
}
