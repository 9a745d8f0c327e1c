// While two records are merged, either person's token can change any of their Consents. One that the other's token
// changes is first put by, so that an unmerge gives it back as its own patient left it.

import type { Consent } from 'fhir/r4';
import { sql } from 'kysely';
import { bodyOf, newRecord, revision } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges, insertInto } from '../../storage/store/changes.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { RowOf } from '../../storage/store/schema.ts';
import { survivorOf } from '../patients/derive.ts';
import type { PatientContext } from '../patients/keys.ts';
import type { Records } from '../patients/records.ts';

const insertOriginals = insertInto('consent_originals');
export const insertRules = insertInto('consent_rules');

export function deleteRules(consentIds: string[]): TypedQuery {
  return (db) => db.deleteFrom('consent_rules').where('consent_id', 'in', consentIds);
}

export function deleteOriginals(consentIds: string[]): TypedQuery {
  return (db) => db.deleteFrom('consent_originals').where('id', 'in', consentIds);
}

/** Puts a Consent by, with its rules, unless an earlier change by the same token has already. */
export async function keepOriginal(
  consent: StoredResource,
  changedBy: string,
  { repository }: PatientContext,
): Promise<Changes> {
  const { id, homeId, version, owner, producer, created, body } = consent;
  if (
    await repository.selectFirst((db) =>
      db.selectFrom('consent_originals').select('id').where('id', '=', id).where('changed_by', '=', changedBy),
    )
  )
    return {};
  const rules = await repository.select((db) =>
    db.selectFrom('consent_rules').selectAll().where('consent_id', '=', id),
  );
  const row = {
    id,
    home_id: homeId ?? '',
    changed_by: changedBy,
    version,
    owner,
    producer,
    created,
    body,
    rules: JSON.stringify(rules),
  };
  return { statements: insertOriginals(repository.dialect, [row]) };
}

async function restore(
  original: RowOf<'consent_originals'>,
  records: Records,
  context: PatientContext,
): Promise<Changes> {
  const { repository, settings, time } = context;
  const { id, home_id: homeId, version, owner, producer, created } = original;
  const consent = bodyOf<Consent>(original);
  const changed = await repository.read('Consent', id);
  const patientId = changed?.patientId ?? survivorOf(homeId, records.statements);
  consent.patient = { reference: `Patient/${patientId}` };
  const forgetChanges: TypedQuery = (db) =>
    db
      .deleteFrom('earlier_versions')
      .where('id', '=', id)
      .where('type', '=', sql.lit('Consent'))
      .where('version', '>', version);
  return {
    ...(changed
      ? { revised: [revision(changed, consent, time, settings)] }
      : { created: [{ ...newRecord(consent, { id, time, patientId, homeId, owner, producer }, settings), created }] }),
    statements: [
      forgetChanges,
      deleteRules([id]),
      ...insertRules(repository.dialect, JSON.parse(original.rules)),
      (db) => db.deleteFrom('consent_originals').where('id', '=', id).where('version', '>=', version),
    ],
  };
}

/** Gives back each Consent that was changed by somebody who is no longer the same patient. */
export async function restoreOriginals(records: Records, context: PatientContext): Promise<Changes> {
  const originals = await context.repository.select((db) =>
    db.selectFrom('consent_originals').selectAll().where('home_id', 'in', records.ids).orderBy('version'),
  );
  const changes = new Map<string, Changes>();
  for (const original of originals) {
    const isApart =
      survivorOf(original.home_id, records.statements) !== survivorOf(original.changed_by, records.statements);
    if (isApart && !changes.has(original.id)) changes.set(original.id, await restore(original, records, context));
  }
  return combineChanges(...changes.values());
}
