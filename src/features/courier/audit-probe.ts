import { sql } from 'kysely';
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import type { Settings } from '../../settings/settings.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { AUDIT_CHANNELS, IS_FOR_AUDIT_REPOSITORY, readChannel } from '../outbox/channels.ts';
import { IS_PARKED } from '../outbox/parked.ts';
import { attempt, type Failure } from '../outbox/post.ts';
import { AuditCredentials } from './audit-credentials.ts';
import { mayBeRefusal, sendAuditRecord } from './audit-feed.ts';

const RECORDS_TO_TRY = 3;

export interface AuditProbe {
  /** What was tried: records that the repository is owed, or when there are none, a read of its CapabilityStatement. */
  tried: 'records' | 'metadata';
  failure?: Failure;
  /** Whether it is known to take records: it has accepted one, and none that it refused is newer. */
  takesRecords: boolean;
}

/** The newest records that are waiting or parked, newest first. */
async function owedRecords(repository: Repository): Promise<StoredResource[]> {
  const rows = await repository.select((db) =>
    db
      .selectFrom('outbox_items')
      .select('focus_id')
      .where(sql<boolean>`(${IS_FOR_AUDIT_REPOSITORY}) or (${IS_PARKED})`)
      .orderBy('created', 'desc')
      .limit(RECORDS_TO_TRY),
  );
  const records = await repository.find('AuditEvent', hasId(...rows.map(({ focus_id }) => focus_id)));
  return records.sort((one, other) => other.created - one.created);
}

/**
 * Finds out whether the audit repository takes this gateway's records. It makes up no record, and leaves the outbox as
 * it is, so the repository gets at most one true record that the gateway will send again.
 */
export async function probeAuditRepository(settings: Settings, repository?: Repository): Promise<AuditProbe> {
  const credentials = new AuditCredentials(settings);
  const records = repository ? await owedRecords(repository) : [];
  const channels = repository ? await Promise.all(AUDIT_CHANNELS.map((id) => readChannel(repository, id))) : [];
  const takesRecords = channels.some((channel) => (channel?.last_success ?? 0) > (records[0]?.created ?? 0));

  if (records.length === 0) {
    const [failure] = await credentials.requestEach([`${settings.AUDIT_REPOSITORY_URL}/metadata`], (url, headers) =>
      attempt(url, { headers: [...headers, ['Accept', FHIR_MEDIA_TYPE.json]] }, settings.NOTIFY_TIMEOUT_MS),
    );
    return { tried: 'metadata', failure, takesRecords };
  }
  let failure: Failure | undefined;
  for (const record of records) {
    [failure] = await credentials.requestEach([record], (each, headers) => sendAuditRecord(each, headers, settings));
    if (!failure || !mayBeRefusal(failure)) break;
  }
  return { tried: 'records', failure, takesRecords: takesRecords || !failure };
}
