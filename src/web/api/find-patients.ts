import type { DocumentReference, Identifier, Patient } from 'fhir/r4';
import { INVALID_IHI, isValidIhi } from '../../fhir/ihi.ts';
import { MEDICARE_SYSTEMS } from '../../fhir/patient-identifiers.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { escapeValue } from '../../storage/search/escapes.ts';
import { patientIdOf } from '../clinician/metadata.ts';
import { isInEmergency } from '../session/emergency.ts';
import { mayHave, session } from '../session/session.ts';
import { survivorOf } from '../steward/reviews.ts';
import { firstPage, search, unless } from './requests.ts';

const EVERY_STATUS = 'current,superseded,entered-in-error';

export interface PatientMatch {
  patient: Patient;
  /** The patient's identifiers that matched, where the token may see them. */
  matched: Identifier[];
}

/** A number as it is printed on a card, without its spaces, hyphens and slash. */
function digitsOf(typed: string): string {
  return typed.replace(/[\s/-]/g, '');
}

/** What was typed, if it has an IHI's length. */
export function ihiIn(typed: string): string | undefined {
  return /^\d{16}$/.exec(digitsOf(typed))?.[0];
}

/** The id of the patient whose documents have this IHI. */
export async function patientWithIhi(ihi: string): Promise<string | undefined> {
  const criteria = { 'patient.identifier': `${IHI_SYSTEM}|${ihi}`, status: EVERY_STATUS };
  const [document] = (await firstPage<DocumentReference>('DocumentReference', criteria)).matches;
  return document && patientIdOf(document);
}

/**
 * A card has 10 digits, and an 11th tells apart the people on it. A clinic may have recorded either form, so a card's
 * number finds everybody on it, and a person's also finds those who were recorded by the card alone.
 */
function medicareNumbers(typed: string): string[] {
  const [, card, person] = /^(\d{10})(\d)?$/.exec(digitsOf(typed)) ?? [];
  return card ? [card, ...Array.from(person ?? '123456789', (digit) => card + digit)] : [];
}

/** Whether what a document states of its patient matters more than what newer documents do. */
type Preference = (stated: Patient) => boolean;

/** Each patient as their newest document that stands names them, for a token that cannot search for Patients. */
async function patientsInDocuments(identifier: string, isPreferred?: Preference): Promise<Patient[]> {
  const criteria = { 'patient.identifier': identifier, status: 'current,superseded', _sort: 'date' };
  const patients = new Map<string | undefined, Patient>();
  for (const document of await search<DocumentReference>('DocumentReference', criteria)) {
    const id = patientIdOf(document);
    const reference = document.context?.sourcePatientInfo?.reference;
    const stated = document.contained?.find((each) => `#${each.id}` === reference) as Patient | undefined;
    const earlier = patients.get(id);
    if (earlier && isPreferred?.(earlier)) continue;
    patients.set(id, { ...(stated ?? earlier), resourceType: 'Patient', id });
  }
  return [...patients.values()];
}

/** Who has one of these identifiers, leaving out records that were merged into another. It retrieves no document. */
export async function patientsWith(identifier: string, isPreferred?: Preference): Promise<Patient[]> {
  const held = mayHave('Patient', 's') ? await unless([403], search<Patient>('Patient', { identifier })) : undefined;
  return held?.filter((patient) => !survivorOf(patient)) ?? patientsInDocuments(identifier, isPreferred);
}

/** Everybody who has this as a record number, at any clinic, or as a Medicare number. */
export async function patientsWithNumber(typed: string): Promise<PatientMatch[]> {
  const number = typed.trim();
  const asTyped = [...new Set([number, number.toUpperCase(), number.replace(/\s/g, '')])];
  const medicare = medicareNumbers(number);
  const identifier = [
    ...asTyped.map(escapeValue),
    ...MEDICARE_SYSTEMS.flatMap((system) => medicare.map((value) => `${system}|${value}`)),
  ].join();
  const patients = await patientsWith(identifier);
  const isMatch = ({ value = '' }: Identifier): boolean => asTyped.includes(value) || medicare.includes(value);
  return patients.map((patient) => ({ patient, matched: patient.identifier?.filter(isMatch) ?? [] }));
}

export function whyNotFound(typed: string): string {
  const ihi = ihiIn(typed);
  if (ihi && !isValidIhi(ihi)) return `This ${INVALID_IHI}. Look for a mistyped digit.`;
  const isOverridden = session.value && isInEmergency(session.value);
  const hidden = isOverridden ? '' : ' Any that are restricted or withheld by consent are not shown.';
  if (ihi) return `No documents were found for this IHI.${hidden}`;
  return `No documents were found for this number.${hidden} An IHI has 16 digits. A Medicare number has 10 or 11.`;
}
