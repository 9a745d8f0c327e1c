import type { Consent, Reference } from 'fhir/r4';
import { documentIdIn } from '../../fhir/references.ts';
import { all, hasId, ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { PatientContext } from '../patients/keys.ts';
import { cannotEnforce } from './enforceable.ts';

/** The id of the document that a provision's `data` names. */
export type DocumentIds = (data: Reference, path: string) => string;

/** Finds the documents that a Consent names. One that its earlier version named may have been erased since. */
export async function loadDocuments(
  { provision }: Consent,
  patientId: string,
  before: Pick<StoredResource, 'body'> | undefined,
  { repository, settings }: PatientContext,
): Promise<DocumentIds> {
  const data = [provision, ...(provision?.provision ?? [])].flatMap((each) => each?.data ?? []);
  const ids = data.flatMap(({ reference }) => documentIdIn(reference.reference, settings.BASE_URL) ?? []);
  const held = await repository.find('DocumentReference', all(hasId(...ids), ofPatient(patientId)), {
    withoutBody: true,
  });
  return ({ reference }, path) => {
    const id = documentIdIn(reference, settings.BASE_URL);
    if (id && (held.some((document) => document.id === id) || before?.body.includes(`/${id}"`))) return id;
    throw cannotEnforce(path, "data must refer to one of this patient's documents here, as DocumentReference/{id}");
  };
}
