import { userInfo } from 'node:os';
import * as z from 'zod';
import { parseWith } from '../../common/parse-settings.ts';
import { type AuditSettings, RequestAudit } from '../../features/audit/trail.ts';
import type { PreparedMerge } from '../../features/merging/merge.ts';
import type { PatientContext } from '../../features/patients/keys.ts';
import { OperationOutcomeError } from '../../fhir/outcome.ts';
import { MaintenanceError } from '../../maintenance/error.ts';
import { timeZone } from '../../settings/settings.ts';
import { OFFLINE_SETTINGS } from '../../storage/search/indexing.ts';

import type { StoredResource } from '../../storage/store/records.ts';
import { Repository } from '../../storage/store/repository.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import type { Stores } from '../../storage/store/stores.ts';

export const AUDITED_OPTIONS = {
  reason: { value: 'TEXT', help: 'Why, for the audit record; leave personal details out' },
  operator: { value: 'NAME', help: 'Who is doing this, for the audit record (default: your user name)' },
  'dry-run': { help: 'Say what would move, and change nothing' },
} as const;

/** A Patient that a command changes is indexed again, and its birth date must be read in the gateway's time zone. */
export function commandLineSettings(): AuditSettings {
  const { TIME_ZONE } = parseWith(z.object({ TIME_ZONE: timeZone }), process.env);
  return { ...OFFLINE_SETTINGS, TIME_ZONE, AUDIT_REPOSITORY_URL: process.env.AUDIT_REPOSITORY_URL };
}

export async function patientNamed(name: string, { repository }: PatientContext): Promise<StoredResource> {
  const id = name.replace(/^Patient\//, '');
  const stored = await repository.read('Patient', id);
  if (!stored) throw new MaintenanceError(`There is no Patient/${id}. Nothing was changed.`);
  return stored;
}

export function commandLineAudit(
  act: string,
  { reason, operator }: { reason?: string; operator?: string },
  repository: Repository,
): RequestAudit {
  const description = `${operator || userInfo().username}, ${act} at the command line${reason ? `: ${reason}` : ''}`;
  return new RequestAudit({ kind: 'update', actor: { description } }, repository, commandLineSettings());
}

/** Works out a merge or an unmerge, and commits it with its audit record unless this is a dry run. */
export function commitAtCommandLine(
  { database }: Stores,
  act: string,
  { reason, operator, 'dry-run': isDryRun }: { reason?: string; operator?: string; 'dry-run'?: boolean },
  prepare: (context: PatientContext) => Promise<PreparedMerge>,
): Promise<PreparedMerge> {
  const repository = new Repository(database);
  const settings = commandLineSettings();
  const audit = commandLineAudit(act, { reason, operator }, repository);
  return retryOnConflict(async () => {
    const prepared = await prepare({ repository, settings, time: Date.now() });
    if (!isDryRun) await audit.commit(prepared.changes, 200, prepared.entities);
    return prepared;
  }).catch((error: unknown) => {
    throw error instanceof OperationOutcomeError
      ? new MaintenanceError(`${error.message} Nothing was changed.`)
      : error;
  });
}
