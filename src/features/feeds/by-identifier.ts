// The rules of ITI-104, in which one identifier says which Patient is meant.

import type { Patient } from 'fhir/r4';
import { outcomeError } from '../../fhir/outcome.ts';
import {
  currentIdentifiers,
  type FullIdentifier,
  fullIdentifiers,
  identifierKey,
  identifierKeys,
  isIhi,
} from '../../fhir/patient-identifiers.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { formerHolder } from '../merging/former-holder.ts';
import { checkNamesOnePerson } from '../patients/whole-identifier.ts';
import { anotherId, idToCreate } from '../resources/conditional-write.ts';
import { replacementOf } from '../resources/write.ts';
import type { CallerContext } from '../services.ts';
import type { FedPatient } from './fed-patient.ts';
import { findFedPatient } from './naming.ts';

/** The Patient whom a source's new number belongs to, going by the IHI beside it, or else by its other identifiers. */
async function crossReferenced({ identifier }: Patient, context: CallerContext): Promise<StoredResource | undefined> {
  const stated = currentIdentifiers(identifier);
  const identifiers = identifierKeys(stated.some(isIhi) ? stated.filter(isIhi) : stated);
  return (await findFedPatient({ kept: [], references: [], isUnambiguous: false, identifiers }, context))?.current;
}

/** The Patient to write. An id in the body that means nothing here is the source's own, as in PIXm's examples. */
export async function patientToFeed(
  patient: Patient,
  key: string,
  existing: StoredResource | undefined,
  context: CallerContext,
): Promise<Omit<FedPatient, 'resource'>> {
  const { repository, access } = context;
  if (!existing) {
    if (replacementOf(patient))
      throw outcomeError(
        422,
        'not-found',
        'No Patient here has this identifier, so there is none to merge. Add it first.',
      );
    // A Patient that this query could not find would be created again each time that the request was sent.
    if (!currentIdentifiers(patient.identifier).map(identifierKey).includes(key))
      throw outcomeError(422, 'not-found', 'No Patient here has this identifier, and an old one cannot add a Patient.');
    const before = await crossReferenced(patient, context);
    if (before) return { id: before.id, before };
    return idToCreate('Patient', access.may.choosePatientId ? patient.id : undefined, context);
  }
  // When a merge is sent again, its identifier already leads to the survivor.
  const before = (replacementOf(patient) && (await formerHolder(key, existing, repository))) || existing;
  const named = patient.id && (await repository.read('Patient', patient.id, access.filterFor('Patient', 'u')));
  if (named && named.patientId !== before.patientId) throw anotherId(before);
  return { id: before.id, before };
}

/** Refuses an identifier that the Patient lacks, or that does not name one person. */
export function checkCarriesIdentifier(patient: Patient, identifier: FullIdentifier): void {
  const stated = fullIdentifiers(patient.identifier);
  checkNamesOnePerson(identifier, stated, 'identifier');
  if (stated.some((each) => identifierKey(each) === identifierKey(identifier))) return;
  throw outcomeError(
    400,
    'invalid',
    'The Patient must have the identifier that is in the query.',
    'Patient.identifier',
  );
}

/** A feed may have no right to read, and the stored Patient can hold other sources' identifiers. */
export async function mayReadFedPatient(
  { id }: StoredResource,
  { repository, access }: CallerContext,
): Promise<boolean> {
  return (await repository.read('Patient', id, access.filterFor('Patient', 'r'))) !== undefined;
}
