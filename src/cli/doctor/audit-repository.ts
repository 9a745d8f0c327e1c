import { mayBeRefusal } from '../../features/courier/audit-feed.ts';
import { type AuditProbe, probeAuditRepository } from '../../features/courier/audit-probe.ts';
import { backlog } from '../../features/outbox/backlog.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Database } from '../../storage/store/database.ts';
import { storeState } from '../../storage/store/gate.ts';
import { Repository } from '../../storage/store/repository.ts';
import { counted } from '../lib/terminal.ts';
import { type Finding, fault, ok, warning } from './finding.ts';

const CREDENTIALS_FIX =
  'Check AUDIT_REPOSITORY_TOKEN, or AUDIT_REPOSITORY_TOKEN_URL and its client, and that it may create AuditEvents.';
const URL_FIX = 'Set AUDIT_REPOSITORY_URL to the FHIR R4 base of a running server that this machine can reach.';
const REFUSAL_FIX = "Find the reason in the repository's log and mend it. Then run: mhd-gateway outbox --resend";

function findingOf(url: string, { tried, failure, takesRecords }: AuditProbe): Finding {
  if (!failure) {
    if (tried === 'records') return ok(`${url} accepted a record.`);
    return takesRecords
      ? ok(`${url} answers, and no record is waiting for it.`)
      : warning(`${url} answers, but has not yet been sent a record.`, 'Run doctor again after the first request.');
  }
  if (tried === 'records' && mayBeRefusal(failure)) {
    return takesRecords
      ? warning(`${url} refuses some records. ${failure.reason}`, REFUSAL_FIX)
      : fault(`${url} refuses the newest records, and has accepted none since. ${failure.reason}`, REFUSAL_FIX);
  }
  const what = tried === 'records' ? `A record could not be sent to ${url}.` : `${url}/metadata could not be read.`;
  return fault(`${what} ${failure.reason}`, failure.isChallenge || failure.status === 403 ? CREDENTIALS_FIX : URL_FIX);
}

/** Gives nothing if no repository is set. */
export async function checkAuditRepository(settings: Settings, database?: Database): Promise<Finding[]> {
  if (!settings.AUDIT_REPOSITORY_URL) return [];
  // The check of the database reports one that cannot be used.
  const isOpen = database && (await storeState(database).catch(() => undefined)) === 'open';
  const repository = isOpen ? new Repository(database) : undefined;
  const findings = [findingOf(settings.AUDIT_REPOSITORY_URL, await probeAuditRepository(settings, repository))];
  const parked = repository ? (await backlog(repository)).parked : 0;
  if (parked > 0)
    findings.push(warning(`Parked: ${counted(parked, 'record')}.`, 'To list them, run: mhd-gateway outbox'));
  return findings;
}
