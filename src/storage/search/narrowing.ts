import { outcomeError } from '../../fhir/outcome.ts';
import { all, conjuncts, type Filter, isNarrow, ofPatient } from '../store/query/filter.ts';
import type { Repository } from '../store/repository.ts';
import { MAX_PAGE_SIZE, type SearchRequest } from './query.ts';
import { searchTable } from './table.ts';

/**
 * For an AuditEvent search by `entity=DocumentReference/{id}`, a filter for that document's patient. The matching
 * events belong to that patient, so the query can use the patient index and need not read the whole audit trail.
 */
async function entityPatient(repository: Repository, where: Filter): Promise<Filter | undefined> {
  for (const part of conjuncts(where)) {
    if (part.kind !== 'value' || part.parameter !== 'entity' || part.tests.length > 1) continue;
    const id = /^DocumentReference\/(.+)$/.exec(part.tests[0]?.text ?? '')?.[1];
    const patientId = id && (await repository.read('DocumentReference', id))?.patientId;
    if (patientId) return ofPatient(patientId);
  }
  return undefined;
}

/**
 * The search's filter, with a patient added where that lets it use an index. A search for documents or Lists that can
 * use no index is refused.
 */
export async function requireIndexedParameter(
  repository: Repository,
  { type, where }: SearchRequest,
  impliedPatient?: Filter,
): Promise<Filter> {
  if (isNarrow(where)) return where;
  if (type === 'AuditEvent') return all(where, (await entityPatient(repository, where)) ?? all());
  if (!searchTable[type].mustBeNarrow) return where;
  if (impliedPatient) return all(impliedPatient, where);
  const text = `A ${type} search must name a patient (patient or patient.identifier), an _id or an identifier, each with a value.`;
  throw outcomeError(400, 'required', text);
}

/** The record that one of a patient's keys, among those that a filter names, belongs to. */
async function homeNamed(repository: Repository, named: Filter, patientId: string): Promise<string | undefined> {
  const keys =
    named.kind === 'patient-reference'
      ? named.references.flatMap(({ keys }) => keys)
      : named.kind === 'patient-where'
        ? (named.keys ?? [])
        : [];
  return [...(await repository.findKeys(keys)).values()].find(({ id }) => id === patientId)?.home_id ?? undefined;
}

/** The stored patients that a filter names, each with the record that is meant. Its other parts are ignored. */
export async function patientsNamed(
  repository: Repository,
  where: Filter,
): Promise<{ patientId: string; homeId?: string }[]> {
  const part = conjuncts(where).find((each) => each.kind.startsWith('patient') && isNarrow(each));
  if (!part) return [];
  // To name a patient by a restricted document's identifier would show the caller whose it is.
  const named =
    part.kind === 'patient-where'
      ? { ...part, keyStates: part.keyStates?.filter((state) => state !== 'hidden') }
      : part;
  const records = await repository.find('Patient', named, { limit: MAX_PAGE_SIZE });
  const patients = [];
  for (const patientId of new Set(records.map(({ id, patientId }) => patientId ?? id))) {
    const hasMerged = records.some(({ id, patientId: survivorId }) => survivorId === patientId && id !== patientId);
    patients.push({ patientId, homeId: hasMerged ? await homeNamed(repository, named, patientId) : undefined });
  }
  return patients;
}
