import type { Patient } from 'fhir/r4';
import { OperationOutcomeError, xdsIssue } from '../../fhir/outcome.ts';
import { birthDatesDiffer, compareDemographics } from './demographics.ts';
import type { Identity } from './identity.ts';
import type { PatientContext, StoredPatient } from './keys.ts';
import { Records } from './records.ts';
import { type Review, ReviewedError } from './reviews.ts';
import { isSaid } from './statements.ts';

/** Something about the patient that does not stop a publish. The sender is warned, and a steward may be asked to look. */
export interface Doubt {
  text: string;
  review?: Review;
}

/** A record whose birth date is not the Patient's is also held against each document, which may itself be in doubt. */
async function isAnotherPerson(stated: Patient, patient: StoredPatient, context: PatientContext): Promise<boolean> {
  if (!birthDatesDiffer(stated, patient.demographics)) return false;
  const isDifferent = (other: Patient): boolean => compareDemographics(stated, other) === 'different';
  if (isDifferent(patient.demographics)) return true;
  const { statements } = await Records.of([patient.stored.id], context);
  return statements.some((each) => isSaid(each) && isDifferent(each.facts.patient));
}

/**
 * Holds what a submission states against the patient that its identifiers found. Throws if it is about somebody else.
 * No message quotes a stored value, because the sender may have no right to read the patient.
 */
export async function checkDemographics(
  identities: Identity[],
  patient: StoredPatient,
  context: PatientContext,
): Promise<Doubt[]> {
  const patientId = patient.stored.id;
  const doubts: Doubt[] = [];
  for (const { demographics: stated, label, path } of identities) {
    if (!stated || compareDemographics(stated, patient.demographics) === 'compatible') continue;
    if (await isAnotherPerson(stated, patient, context)) {
      const text =
        `${label} has the identifier of a patient held here, but is not that person: the birth date differs, and so does ` +
        'a name or the sex. Check the identifier. A review is open for a steward, who can correct the record held here.';
      const error = new OperationOutcomeError(422, [xdsIssue('XDSPatientIdDoesNotMatch', text, path)]);
      throw new ReviewedError(error, { kind: 'demographics-refused', patientId, stated });
    }
    const what = birthDatesDiffer(stated, patient.demographics) ? 'birth date' : 'name';
    doubts.push({
      text: `${label} has another ${what} than the patient that it is filed under. Check the identifier. A review is open for a steward.`,
      review: { kind: 'demographics-differ', patientId, stated },
    });
  }
  return doubts;
}
