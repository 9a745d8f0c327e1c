import type { Patient } from 'fhir/r4';
import { DEMOGRAPHICS, withOnly } from '../../features/patients/facts.ts';
import { type PatientContext, visibleKeys } from '../../features/patients/keys.ts';
import { openReviews, type Review } from '../../features/patients/reviews.ts';
import { writeJson } from '../../fhir/json/write.ts';
import { localId, withoutVersion } from '../../fhir/references.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges, insertInto } from '../../storage/store/changes.ts';
import { ownerOfProducer } from '../../storage/store/owner.ts';
import { referenceKeys } from '../../storage/store/patient-references.ts';
import type { StoredResource, UniqueKey } from '../../storage/store/records.ts';
import type { RowOf } from '../../storage/store/schema.ts';

const insertSources = insertInto('patient_sources');

/** Format 1 kept one key for a producer's reference, with that producer as its detail. These are today's keys for it. */
function upgradedReference({ key, detail }: UniqueKey): { keys: string[]; searchOnly?: string } {
  const [, reference] = JSON.parse(key) as [string, string];
  const owner = ownerOfProducer(detail);
  const { own, shared, url } = referenceKeys(withoutVersion(reference), owner ? [owner] : []);
  return detail === null ? { keys: [shared] } : { keys: own, searchOnly: url };
}

/**
 * Gives Patients of format 1 today's keys, and a source for all that they hold. Where two turn out to have the same
 * key, the first keeps it and a review is opened. Nothing is merged.
 */
export async function upgradePatients(patients: StoredResource[], context: PatientContext): Promise<Changes> {
  if (patients.length === 0) return {};
  const { repository, settings } = context;
  const held = await repository.select((db) =>
    db
      .selectFrom('unique_keys')
      .selectAll()
      .where(
        'id',
        'in',
        patients.map(({ id }) => id),
      ),
  );
  const plans = patients.map((stored) => {
    const patient = bodyOf<Patient>(stored);
    const own = held.filter(({ id, key }) => id === stored.id && /^\["(patient|reference)"/.test(key));
    const references = own.filter(({ key }) => key.startsWith('["reference"')).map(upgradedReference);
    const exclusive = [...visibleKeys(patient), ...references.flatMap(({ keys }) => keys)];
    const wanted = new Set([...exclusive, ...references.flatMap(({ searchOnly }) => searchOnly ?? [])]);
    return {
      id: stored.id,
      patient,
      exclusive,
      wanted,
      unwanted: own.map(({ key }) => key).filter((key) => !wanted.has(key)),
    };
  });

  const removedKeys = plans.flatMap(({ unwanted }) => unwanted);
  const taken = await repository.findKeys(plans.flatMap(({ wanted }) => [...wanted]));
  for (const key of removedKeys) taken.delete(key);
  const reviews: Review[] = [];
  const sources: RowOf<'patient_sources'>[] = [];
  const changes = plans.map(({ id, patient, exclusive, wanted }): Changes => {
    const visible = visibleKeys(patient);
    const addedKeys = [...wanted].filter((key) => !taken.has(key)).map((key) => ({ key, id, detail: null }));
    for (const added of addedKeys) taken.set(added.key, added);
    for (const otherPatientId of exclusive.map((key) => taken.get(key)?.id)) {
      if (otherPatientId !== id) reviews.push({ kind: 'possible-duplicate', patientId: id, otherPatientId });
    }
    const replacedBy = patient.link?.find(({ type }) => type === 'replaced-by');
    if (replacedBy) {
      const otherPatientId = localId(replacedBy.other.reference?.replace('{base}/', ''), 'Patient', settings.BASE_URL);
      reviews.push({ kind: 'merge-requested', patientId: id, otherPatientId });
    }
    const keys = [...wanted].filter((key) => !visible.includes(key) && taken.get(key)?.id === id);
    const facts = writeJson({ patient: withOnly(patient, ['identifier', ...DEMOGRAPHICS]), keys });
    sources.push({ patient_id: id, source_id: id, withdrawn: 0, facts });
    return { addedKeys };
  });
  const statements = insertSources(repository.dialect, sources);
  return combineChanges({ removedKeys, statements }, ...changes, await openReviews(reviews, context));
}
