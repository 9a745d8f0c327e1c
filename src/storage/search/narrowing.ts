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

/** The stored patients that a filter names. Its other parts are ignored. */
export async function patientsNamed(repository: Repository, where: Filter): Promise<{ patientId: string }[]> {
  const named = conjuncts(where).find((part) => part.kind.startsWith('patient') && isNarrow(part));
  const patients = named ? await repository.find('Patient', named, { limit: MAX_PAGE_SIZE }) : [];
  return Array.from(new Set(patients.map(({ id, patientId }) => patientId ?? id)), (patientId) => ({ patientId }));
}
