import type { Identifier, Patient, Reference } from 'fhir/r4';
import { currentIdentifiers, isIhi, namesOnePerson } from '../fhir/patient-identifiers.ts';
import type { Connection } from './connection.ts';
import { ClientError } from './errors.ts';
import type { PatientKey } from './names.ts';
import { isSameIdentifier, searchIfAllowed, tokenOf } from './search.ts';

/** The patient that a file is published for: the one that the user named, or else the one in the file. */
export function patientFor(patient: Patient | undefined, named?: PatientKey): PatientKey | undefined {
  const identifiers = currentIdentifiers(patient?.identifier).filter(namesOnePerson);
  const stated = identifiers.find(isIhi) ?? identifiers[0];
  if (!named) return stated && { identifier: { system: stated.system, value: stated.value } };
  if ('identifier' in named) {
    const rivals = identifiers.filter(({ system }) => system === named.identifier.system);
    if (rivals.length > 0 && !rivals.some((rival) => isSameIdentifier(rival, named.identifier))) {
      throw new ClientError(
        `It is about the patient ${rivals[0]?.value}, not ${named.identifier.value}, so it was not sent.`,
      );
    }
  }
  return named;
}

/** MHD prefers a reference to the server's own Patient, and leaves it to the server whether an identifier will do. */
export async function subjectFor(connection: Connection, patient: PatientKey | undefined): Promise<Reference> {
  if (!patient || 'reference' in patient) return { ...patient };
  const id = await storedPatientId(connection, patient.identifier);
  return { ...(id && { reference: `Patient/${id}` }), ...patient };
}

async function storedPatientId(connection: Connection, identifier: Identifier): Promise<string | undefined> {
  const found = await searchIfAllowed<Patient>(connection, 'Patient', [['identifier', tokenOf(identifier)]]);
  const matches = found.filter((patient) => patient.identifier?.some((each) => isSameIdentifier(each, identifier)));
  return matches.length === 1 ? matches[0]?.id : undefined;
}
