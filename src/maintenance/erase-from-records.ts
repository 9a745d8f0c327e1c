// What erasure does to the register of patients, beyond deleting rows.
import type { Consent, ConsentProvision, Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { derivePatient, hiddenKeysOf, withoutMerges } from '../features/patients/derive.ts';
import { factsOf, withIdentifiers } from '../features/patients/facts.ts';
import { earlierPatients, forgetInHistory } from '../features/patients/history.ts';
import type { PatientContext } from '../features/patients/keys.ts';
import { passOn, Records } from '../features/patients/records.ts';
import { NO_FACTS } from '../features/patients/statements.ts';
import { activeIdentifiers, namesOnePerson } from '../fhir/patient-identifiers.ts';
import { bodyOf } from '../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../storage/store/changes.ts';
import { ofPatient } from '../storage/store/query/filter.ts';
import type { StoredResource } from '../storage/store/records.ts';
import type { Repository } from '../storage/store/repository.ts';

function denies({ type, provision = [] }: ConsentProvision): boolean {
  return type === 'deny' || provision.some(denies);
}

/** A patient's active Consents that deny anybody anything. */
export async function optOutsOf(patientId: string, repository: Repository): Promise<StoredResource[]> {
  return (await repository.find('Consent', ofPatient(patientId))).filter((stored) => {
    const { status, provision = {} } = bodyOf<Consent>(stored);
    return status === 'active' && denies(provision);
  });
}

/** An unmerge in formats 2 and 3 left the source's facts in the survivor's earlier versions. */
export async function forgetInFormerSurvivors(patientId: string, context: PatientContext): Promise<Changes> {
  const { repository } = context;
  const records = await repository.find('Patient', ofPatient(patientId));
  const ids = records.map(({ id }) => id);
  const versions = [...records, ...(await earlierPatients(ids, repository))].map((each) => bodyOf<Patient>(each));
  const links = versions.flatMap(({ link = [] }) => link.filter(({ type }) => type === 'replaced-by'));
  const theirs = [...factsOf(...versions)].filter((fact) => !/^(meta|active) /.test(fact));
  const survivorIds = new Set<string>();
  for (const id of new Set(links.map(({ other }) => other.reference?.replace('Patient/', '') ?? '')))
    survivorIds.add((await repository.read('Patient', id))?.patientId ?? patientId);
  survivorIds.delete(patientId);

  const changes: Changes[] = [];
  for (const id of survivorIds) {
    const others = await Records.of([id], context);
    const own = others.standingFacts(id);
    changes.push(
      await forgetInHistory({ ids: others.ids, facts: theirs.filter((fact) => !own.has(fact)) }, repository),
    );
  }
  return combineChanges(...changes);
}

/** Releases the keys of a survivor who is being deleted to any patients who have been waiting for them. */
export async function releaseKeys(patientId: string, context: PatientContext): Promise<Changes> {
  const held = await context.repository.select((db) =>
    db.selectFrom('unique_keys').select('key').where('id', '=', patientId),
  );
  const removedKeys = held.map(({ key }) => key);
  return combineChanges({ removedKeys }, await passOn(removedKeys, context, [patientId]));
}

/** Leaves a patient's records with only the identifiers by which a later document finds these opt-outs. */
export async function keepOnlyIdentifiers(
  patientId: string,
  optOuts: StoredResource[],
  context: PatientContext,
): Promise<Changes> {
  const records = await Records.of([patientId], context);
  const unlinked = withoutMerges(records.statements);
  records.clear();
  for (const homeId of records.ids) {
    const identifiers = activeIdentifiers(derivePatient(homeId, unlinked)).filter(namesOnePerson);
    const patient = withIdentifiers(
      NO_FACTS.patient,
      identifiers.map(({ system, value }) => ({ system, value })),
    );
    const facts = { patient, keys: hiddenKeysOf(homeId, unlinked) };
    for (const { id } of optOuts) records.add({ id, homeId, kind: 'consent', owner: null, facts });
  }
  return combineChanges((await records.refresh()).changes, {
    statements: [
      (db) => db.deleteFrom('earlier_versions').where('id', 'in', records.ids).where('type', '=', sql.lit('Patient')),
    ],
  });
}
