// Gives all that one owner has to another, a patient to a commit. If it is interrupted, running it again carries on.

import { sql } from 'kysely';
import type { RequestAudit } from '../features/audit/trail.ts';
import type { PatientContext } from '../features/patients/keys.ts';
import { Records } from '../features/patients/records.ts';
import { type Changes, combineChanges } from '../storage/store/changes.ts';
import { withOwner } from '../storage/store/patient-references.ts';
import type { TypedQuery } from '../storage/store/query/dialect.ts';
import type { StoredResource } from '../storage/store/records.ts';
import type { Repository } from '../storage/store/repository.ts';
import { retryOnConflict } from '../storage/store/retry.ts';

/** Each is a value of `StoredResource.owner`. */
export interface Transfer {
  from: string;
  to: string;
}

type Owned = Pick<StoredResource, 'type' | 'id' | 'patientId' | 'homeId'>;

/** The patients of whom an owner has a resource or a statement. Null stands for its directory entries. */
async function patientsOf(owner: string, repository: Repository): Promise<(string | null)[]> {
  const stated = await repository.select((db) =>
    db
      .selectFrom('resources')
      .select('patient_id')
      .where('owner', '=', owner)
      .union(
        db
          .selectFrom('resources')
          .select('patient_id')
          .where('type', '=', sql.lit('Patient'))
          .where('id', 'in', db.selectFrom('statements').select('home_id').where('owner', '=', owner)),
      ),
  );
  return stated.map((row) => row.patient_id);
}

async function prepare(
  { from, to }: Transfer,
  patientId: string | null,
  context: PatientContext,
): Promise<{ changes: Changes; owned: Owned[] }> {
  const isTheirs = sql<boolean>`owner = ${from} and ${patientId === null ? sql`patient_id is null` : sql`patient_id = ${patientId}`}`;
  const owned = await context.repository.select((db) =>
    db.selectFrom('resources').select(['type', 'id', 'patient_id as patientId', 'home_id as homeId']).where(isTheirs),
  );
  const statements: TypedQuery[] = [(db) => db.updateTable('resources').set({ owner: to }).where(isTheirs)];
  const survivorId = patientId && (await context.repository.read('Patient', patientId))?.patientId;
  if (!survivorId) return { changes: { statements }, owned };

  const records = await Records.of([survivorId], context);
  records.transfer(from, to);
  statements.push((db) =>
    db
      .updateTable('consent_originals')
      .set({ owner: to })
      .where('owner', '=', from)
      .where('home_id', 'in', records.ids),
  );
  return { changes: combineChanges((await records.refresh()).changes, { statements }), owned };
}

/** The references, such as Patient/1001, that the two owners use for different patients. */
export async function clashingReferences({ from, to }: Transfer, repository: Repository): Promise<string[]> {
  const ending = `,${JSON.stringify(from)}]`;
  const own = await repository.select((db, { position }) =>
    db
      .selectFrom('unique_keys')
      .select(['key', 'id'])
      .where(sql<boolean>`key > '["reference"' and key < '["reference#' and ${sql.raw(position)}(key, ${ending}) > 0`),
  );
  const holders = new Map(own.map(({ key, id }) => [withOwner(key, () => to), id]));
  const taken = await repository.findKeys([...holders.keys()]);
  return [...taken.values()].flatMap(({ key, id }) => (holders.get(key) === id ? [] : (JSON.parse(key)[1] as string)));
}

/** Gives what was transferred, or without an `audit` what would be. Versions, and the tags that name a publisher, stay. */
export async function transfer(
  owners: Transfer,
  context: Omit<PatientContext, 'time'>,
  audit?: RequestAudit,
): Promise<{ patients: number; resources: number }> {
  const counts = { patients: 0, resources: 0 };
  const done = new Set<string | null>();
  // Looking again finds what arrived, or was merged, in the meantime.
  for (;;) {
    const patientIds = (await patientsOf(owners.from, context.repository)).filter((id) => !done.has(id));
    if (patientIds.length === 0) return counts;
    for (const patientId of patientIds) {
      counts.resources += await retryOnConflict(async () => {
        const { changes, owned } = await prepare(owners, patientId, { ...context, time: Date.now() });
        await audit?.commit(changes, 200, owned.length > 0 ? owned : [{ patientId }]);
        return owned.length;
      });
      if (patientId !== null) counts.patients++;
      done.add(patientId);
    }
  }
}
