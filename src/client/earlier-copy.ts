// Looking for a document that a server may hold already.
import type { DocumentReference, Identifier } from 'fhir/r4';
import { type Issue, warningIssue } from '../fhir/outcome.ts';
import type { Connection } from './connection.ts';
import type { PatientKey } from './names.ts';
import { isSameIdentifier, patientCriteria, searchIfAllowed, tokenOf } from './search.ts';

export interface Sought {
  masterIdentifier: Identifier;
  patient: PatientKey | undefined;
  status: string;
}

export async function earlierCopy(connection: Connection, sought: Sought): Promise<DocumentReference | undefined> {
  const [copy] = await copies(connection, sought, patientCriteria(sought.patient));
  return copy ?? unlinkedCopy(connection, sought);
}

/**
 * A general FHIR server keeps a subject that is only an identifier as it was sent, and links it to no Patient. A search
 * by patient then misses the document, so this one leaves the patient out.
 */
export async function unlinkedCopy(connection: Connection, sought: Sought): Promise<DocumentReference | undefined> {
  const { patient } = sought;
  if (!patient || 'reference' in patient) return undefined;
  return (await copies(connection, sought, [])).find(
    (copy) => isUnlinked(copy) && isSameIdentifier(copy.subject?.identifier ?? {}, patient.identifier),
  );
}

export function unlinkedWarnings(copy: DocumentReference | undefined): Issue[] {
  if (!copy || !isUnlinked(copy)) return [];
  const text = `The server has linked the document to no Patient, so a search by patient may miss it. Search with identifier=${tokenOf(copy.masterIdentifier ?? {})}. To avoid this, register the patient when you first publish.`;
  return [warningIssue('not-found', text)];
}

function isUnlinked({ subject }: DocumentReference): boolean {
  return subject?.identifier !== undefined && subject.reference === undefined;
}

async function copies(
  connection: Connection,
  { masterIdentifier, status }: Sought,
  criteria: [string, string][],
): Promise<DocumentReference[]> {
  const found = await searchIfAllowed<DocumentReference>(connection, 'DocumentReference', [
    ...criteria,
    ['identifier', tokenOf(masterIdentifier)],
    ['status', status],
  ]);
  return found.filter((each) => isSameIdentifier(each.masterIdentifier ?? {}, masterIdentifier));
}
