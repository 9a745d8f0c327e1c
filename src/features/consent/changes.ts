// What must be committed with a Consent for it to be enforced, or to be enforced no longer.

import type { Consent } from 'fhir/r4';
import { sql } from 'kysely';
import { lookups } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges, deleteLookups } from '../../storage/store/changes.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { PatientContext } from '../patients/keys.ts';
import { Records } from '../patients/records.ts';
import { identityOf } from '../patients/withdraw.ts';
import type { CallerContext } from '../services.ts';
import { loadActors } from './actors.ts';
import { loadDocuments } from './documents.ts';
import { deleteOriginals, deleteRules, insertRules, keepOriginal } from './originals.ts';
import { rulesOf } from './rules.ts';

type Context = CallerContext & PatientContext;

/** The changes to the patient's records when a Consent is to be active, or not. */
async function recordChanges(
  consent: StoredResource,
  isActive: boolean,
  before: StoredResource | undefined,
  context: Context,
): Promise<Changes> {
  const { id } = consent;
  const [patientId, homeId] = [consent.patientId ?? '', consent.homeId ?? ''];
  const records = await Records.of([patientId], context);
  const { ownRecordId = homeId } = context.access;
  if (before && ownRecordId !== homeId)
    return combineChanges((await records.refresh()).changes, await keepOriginal(before, ownRecordId, context));

  const statement = records.statements.find((each) => each.id === id);
  if (statement && !isActive) records.remove(statement);
  if (!statement && isActive)
    records.add({ id, homeId, kind: 'consent', owner: null, facts: identityOf(homeId, records.statements) });
  return combineChanges((await records.refresh()).changes, { statements: before ? [deleteOriginals([id])] : [] });
}

export async function enforcementChanges(
  consent: Consent,
  after: StoredResource,
  before: StoredResource | undefined,
  context: Context,
): Promise<Changes> {
  const isActive = consent.status === 'active';
  const rules = isActive
    ? rulesOf(consent.provision ?? {}, {
        actorNames: await loadActors(consent, context),
        documentIds: await loadDocuments(consent, after.patientId ?? '', before, context),
        timeZone: context.settings.TIME_ZONE,
      })
    : [];
  const rows = rules.map((rule, number) => ({ ...rule, consent_id: after.id, number }));
  return combineChanges(await recordChanges(after, isActive, before, context), {
    statements: [...(before ? [deleteRules([after.id])] : []), ...insertRules(context.repository.dialect, rows)],
  });
}

/** Deletes a Consent with all its versions. */
export async function deletionOf(consent: StoredResource, context: Context): Promise<Changes> {
  const { id } = consent;
  const deleteFrom =
    (table: 'resources' | 'earlier_versions'): TypedQuery =>
    (db) =>
      db.deleteFrom(table).where('id', '=', id).where('type', '=', sql.lit('Consent'));
  const keys = lookups(consent).map((key): [string, string] => [key, id]);
  return combineChanges(await recordChanges(consent, false, consent, context), {
    preconditions: [isUnchanged(consent, 'update')],
    statements: [
      deleteRules([id]),
      (db) => db.deleteFrom('doubts').where('id', '=', id),
      ...deleteLookups(context.repository.dialect, keys),
      deleteFrom('earlier_versions'),
      deleteFrom('resources'),
    ],
  });
}
