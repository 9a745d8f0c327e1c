import type { Consent, Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { namesOnePerson } from '../../fhir/patient-identifiers.ts';
import { bodyOf, lookups } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges, deleteLookups, insertInto } from '../../storage/store/changes.ts';
import type { Statement } from '../../storage/store/database.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { withIdentifiers, withOnly } from '../patients/facts.ts';
import { type PatientContext, storedPatient } from '../patients/keys.ts';
import { deleteSource, insertSources, loadSources } from '../patients/sources.ts';
import { withdrawDocument } from '../patients/withdraw.ts';
import { loadActors } from './actors.ts';
import { loadDocuments } from './documents.ts';
import { rulesOf } from './rules.ts';

const insertRules = insertInto('consent_rules');

export function deleteRules(consentIds: string[]): TypedQuery {
  return (db) => db.deleteFrom('consent_rules').where('consent_id', 'in', consentIds);
}

function isActive(stored: StoredResource | undefined): boolean {
  return stored !== undefined && bodyOf<Consent>(stored).status === 'active';
}

/**
 * A patient whose every document is retracted loses their identifiers, and the next document would then start a new
 * Patient who has no Consent. So an active Consent is a source of what identifies its patient.
 */
async function sourceFor(id: string, patient: StoredResource, { repository }: PatientContext): Promise<Statement[]> {
  const { demographics, identifiers } = storedPatient(patient);
  const named: Patient = { ...demographics, name: demographics.name?.slice(0, 1) };
  const { standing } = await loadSources(repository, patient.id);
  const facts = {
    patient: withIdentifiers(withOnly(named, ['name', 'gender', 'birthDate']), identifiers.filter(namesOnePerson)),
    keys: [...new Set(standing.flatMap(({ keys }) => keys))],
  };
  return insertSources(repository.dialect, [{ id, patientId: patient.id, facts }]);
}

/** Takes away what an active Consent put in force. */
async function endOf(consent: StoredResource, context: PatientContext): Promise<Changes> {
  return combineChanges(await withdrawDocument(consent, 'retract', context), {
    statements: [deleteSource(consent.patientId ?? '', consent.id), deleteRules([consent.id])],
  });
}

export interface ConsentWrite {
  consent: Consent;
  id: string;
  patient: StoredResource;
  before?: StoredResource;
  /** A stored Consent whose documents this one may name although they are not the patient's now. By default, `before`. */
  namedBefore?: StoredResource;
}

/** The statements that put an active Consent in force. */
export async function enforcingStatements(
  write: ConsentWrite,
  context: PatientContext,
): Promise<Changes['statements']> {
  const { consent, id, patient, before, namedBefore = before } = write;

  const rules = rulesOf(consent.provision ?? {}, {
    actorNames: await loadActors(consent, context),
    documentIds: await loadDocuments(consent, patient.id, namedBefore, context),
    timeZone: context.settings.TIME_ZONE,
  });
  const rows = rules.map((rule, number) => ({ ...rule, consent_id: id, number }));
  return [
    ...(isActive(before) ? [deleteRules([id])] : await sourceFor(id, patient, context)),
    ...insertRules(context.repository.dialect, rows),
  ];
}

/** What must be committed with a Consent for it to be enforced, or to be enforced no longer. */
export async function enforcementChanges(write: ConsentWrite, context: PatientContext): Promise<Changes> {
  const { consent, patient, before } = write;
  const preconditions = [isUnchanged(patient, 'share')];
  if (consent.status === 'active') return { preconditions, statements: await enforcingStatements(write, context) };
  return before && isActive(before) ? endOf(before, context) : { preconditions };
}

/** Deletes a Consent with all its versions. */
export async function deletionOf(consent: StoredResource, context: PatientContext): Promise<Changes> {
  const { id } = consent;
  const deleteFrom =
    (table: 'resources' | 'earlier_versions'): TypedQuery =>
    (db) =>
      db.deleteFrom(table).where('id', '=', id).where('type', '=', sql.lit('Consent'));
  const keys = lookups(consent).map((key): [string, string] => [key, id]);
  return combineChanges(isActive(consent) ? await endOf(consent, context) : {}, {
    preconditions: [isUnchanged(consent, 'update')],
    statements: [
      ...deleteLookups(context.repository.dialect, keys),
      deleteFrom('earlier_versions'),
      deleteFrom('resources'),
    ],
  });
}
