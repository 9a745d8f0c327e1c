// An erasure rewrites audit records and seals them anew in one commit, so it can be stopped anywhere.
import type { AuditEvent } from 'fhir/r4';
import { sql } from 'kysely';
import type { Log } from '../common/logging.ts';
import { chainEnd, type Entry, extendChain, logEntryOf, type Seal } from '../features/seals/chain.ts';
import { entryFor, isAsSealed } from '../features/seals/entries.ts';
import type { SealKey } from '../features/seals/keys.ts';
import { type AuditRow, auditRows } from '../features/seals/trail.ts';
import { abbreviate } from '../storage/store/abbreviations.ts';
import { bulkStatement, cell } from '../storage/store/bulk.ts';
import { combineChanges } from '../storage/store/changes.ts';
import { precondition } from '../storage/store/preconditions.ts';
import type { Repository } from '../storage/store/repository.ts';
import { retryOnConflict } from '../storage/store/retry.ts';
import { MaintenanceError } from './error.ts';

export interface Sealing {
  keys: SealKey[];
  /** Is given each seal that the erasure makes. */
  log?: Log;
}

const updateRecords = bulkStatement<[id: string, body: string]>((db, rows) =>
  db
    .updateTable('resources')
    .from(rows)
    .set({ body: cell(1) })
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', sql.lit('AuditEvent')),
);

const destroySalts = bulkStatement<[id: string]>((db, rows) =>
  db
    .updateTable('audit_entries')
    .set({ salt: sql.lit(null) })
    .where('id', 'in', db.selectFrom(rows).select(cell(0).as('id'))),
);

const hasNoSeals = precondition((eb) => eb.not(eb.exists(eb.selectFrom('audit_seals').select('number'))));

/** The key that made the last seal. Throws if it was not given. */
export function keyToFollow(last: Seal, { keys }: Sealing): SealKey {
  const key = keys.find(({ id }) => id === last.key_id);
  if (key) return key;
  const cause = keys.length > 0 ? 'is not the key that made its last seal' : 'is not set';
  throw new MaintenanceError(
    `The audit trail is sealed, and AUDIT_SEAL_KEY ${cause}. Set it as the gateways have it, and run this again.`,
  );
}

/** Rewrites these records. One that had been tampered with is not sealed anew, so it still shows. */
export function rewriteAudit(
  repository: Repository,
  ids: string[],
  rewrite: (event: AuditEvent, patientId: string | null) => AuditEvent,
  sealing: Sealing,
): Promise<void> {
  const { dialect } = repository;
  return retryOnConflict(async () => {
    // The chain's end is read first, so the commit fails if any of what follows is sealed or rewritten meanwhile.
    const end = await chainEnd(repository);
    const rewritten: AuditRow[] = [];
    const entries: Entry[] = [];
    for (const before of (await auditRows(repository, ids)).values()) {
      const after = { ...before, body: JSON.stringify(rewrite(JSON.parse(before.body), before.patient_id)) };
      rewritten.push(after);
      if (await isAsSealed(before, repository)) entries.push(await entryFor(after, before.entries.at(-1)?.digest));
    }
    const statements = [
      ...updateRecords(
        dialect,
        rewritten.map(({ id, body }) => [id, abbreviate(body)]),
      ),
      ...destroySalts(
        dialect,
        ids.map((id) => [id]),
      ),
    ];
    if (!end.last) return repository.commit({ preconditions: [hasNoSeals], statements });

    // Even with no entries there is a seal, to stop a sealer that has read these records as they were.
    const { starts, ends, reached, reached_id } = end.last;
    const draft = { kind: 'erasure' as const, starts, ends, reached, reached_id, made: Date.now(), late: 0, entries };
    const { seals, changes } = await extendChain(end, [draft], keyToFollow(end.last, sealing), dialect);
    await repository.commit(combineChanges({ statements }, changes));
    for (const seal of seals) sealing.log?.(await logEntryOf(seal));
  });
}
