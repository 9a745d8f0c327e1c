import type { Patient } from 'fhir/r4';
import { OperationOutcomeError, xdsIssue } from '../../fhir/outcome.ts';
import { type FullIdentifier, identifierKeys, ihisDiffer } from '../../fhir/patient-identifiers.ts';
import { birthDatesDiffer, namesDiffer } from './demographics.ts';

export interface Person {
  identifiers: FullIdentifier[];
  demographics?: Patient;
}

/** What one element of a submission, such as a subject or the document's Patient, says about who the patient is. */
export interface Identity extends Person {
  /** How to name that element in a message. */
  label: string;
  path: string;
  isInDocument: boolean;
  /** `Patient/{id}`, with the gateway's id or the producer's own, or a URL on another server. */
  reference?: string;
  /** Whether the reference was written with the gateway's base URL, and so cannot be the producer's own. */
  isGatewayUrl?: boolean;
}

/** The error for identities that disagree: 422 if one of them is in a document, and otherwise 400. */
export function mismatch(text: string, ...involved: Identity[]): OperationOutcomeError {
  const blamed = involved.find(({ isInDocument }) => isInDocument) ?? involved.at(-1);
  return new OperationOutcomeError(blamed?.isInDocument ? 422 : 400, [
    xdsIssue('XDSPatientIdDoesNotMatch', text, blamed?.path),
  ]);
}

export function unknownPatient(subject: Pick<Identity, 'label' | 'path'> | undefined): OperationOutcomeError {
  const text =
    `${subject ? `${subject.label} cannot be tied to a patient` : 'The submission names no patient'}. Give a Patient held here, ` +
    'a Patient in the transaction, or an identifier with its system that names one person (a Medicare number does not).';
  return new OperationOutcomeError(400, [xdsIssue('XDSUnknownPatientId', text, subject?.path)]);
}

export function sharesIdentifier(one: Person, other: Person): boolean {
  const keys = identifierKeys(one.identifiers);
  return identifierKeys(other.identifiers).some((key) => keys.includes(key));
}

function areDisjoint(one: string[], other: string[]): boolean {
  const known = new Set(one);
  return one.length > 0 && other.length > 0 && !other.some((value) => known.has(value));
}

/**
 * The reason that two records cannot be about one person, if there is one. Different IHIs always conflict. Otherwise a
 * shared identifier is a match. Names and birth dates can show a conflict but never a match. The reason quotes no
 * values, because one record may be a stored patient whom the caller may not read.
 */
export function contradiction(one: Person, other: Person): string | undefined {
  if (ihisDiffer(one.identifiers, other.identifiers)) return 'their IHIs differ';
  if (sharesIdentifier(one, other)) return undefined;

  const valuesIn = ({ identifiers }: Person, wanted: string): string[] =>
    identifiers.filter(({ system }) => system === wanted).map(({ value }) => value);
  if (one.identifiers.some(({ system }) => areDisjoint(valuesIn(one, system), valuesIn(other, system)))) {
    return 'they have different identifiers in one system';
  }
  const [first, second] = [one.demographics, other.demographics];
  return first && second && (birthDatesDiffer(first, second) || namesDiffer(first, second))
    ? 'they share no identifier, and their names or birth dates differ'
    : undefined;
}
