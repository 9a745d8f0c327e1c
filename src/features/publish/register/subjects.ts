import type { DocumentReference, List, Patient, Reference } from 'fhir/r4';
import { currentIdentifiers, isIhi } from '../../../fhir/patient-identifiers.ts';
import { relativeReference } from '../../../fhir/references.ts';
import { IDENTIFYING, withOnly } from '../../patients/facts.ts';
import type { Identity } from '../../patients/identity.ts';
import { personOf } from '../content/identities.ts';
import type { PatientEntry, Submission, SubmissionEntry } from '../submission.ts';

function containedPatient({ contained }: DocumentReference | List, target: Reference | undefined): Patient | undefined {
  return contained?.find(({ id, resourceType }) => resourceType === 'Patient' && `#${id}` === target?.reference) as
    | Patient
    | undefined;
}

function subjectIdentities(
  name: string,
  { resource, path }: SubmissionEntry<DocumentReference | List>,
  own: string,
  baseUrl: string,
): Identity[] {
  const { subject } = resource;
  if (!subject) return [];
  const said = { label: `The ${name}'s subject`, path: `${path}.subject`, isInDocument: false };
  const identifiers = currentIdentifiers(subject.identifier && [subject.identifier]);
  const contained = containedPatient(resource, subject);
  if (contained) {
    const inside = personOf(contained);
    return [{ ...said, ...inside, identifiers: [...identifiers, ...inside.identifiers] }];
  }
  // Ignore a reference to the Patient entry, which has its own identity, and a URN, which is local to this request.
  const isLasting =
    subject.reference !== undefined && subject.reference !== own && !subject.reference.startsWith('urn:');
  const reference = isLasting ? relativeReference(subject.reference ?? '', baseUrl) : undefined;
  return [{ identifiers, reference, isGatewayUrl: subject.reference?.startsWith(`${baseUrl}/`), ...said }];
}

function entryIdentities({ resource, path, named }: PatientEntry): Identity[] {
  const reference = named.find((target) => target.reference)?.reference;
  const entry = { label: 'The Patient entry', path, isInDocument: false };
  const conditions = currentIdentifiers(named.flatMap(({ identifier }) => identifier ?? []));
  return [
    { ...entry, reference, identifiers: currentIdentifiers(resource?.identifier), demographics: resource },
    ...(conditions.length > 0 ? [{ ...entry, label: "The Patient entry's condition", identifiers: conditions }] : []),
  ];
}

/** `sourcePatientInfo` is the source's own record. Of its identifiers, only the IHI must agree with the subject. */
export function sourcePatientInfo({ resource, path }: SubmissionEntry<DocumentReference>): Identity {
  const source = resource.context?.sourcePatientInfo;
  const contained = containedPatient(resource, source);
  const given = [...(contained?.identifier ?? []), ...(source?.identifier ? [source.identifier] : [])];
  const identifiers = currentIdentifiers(given).filter(isIhi);
  return {
    label: 'The sourcePatientInfo',
    path: `${path}.context.sourcePatientInfo`,
    isInDocument: false,
    identifiers,
    demographics: contained && withOnly(personOf(contained).demographics ?? contained, IDENTIFYING),
  };
}

/** Everything that a submission's metadata says about who it is for. */
export function metadataIdentities(
  { patient, submissionSet, documents, folders }: Submission,
  baseUrl: string,
): Identity[] {
  const own = `Patient/${patient?.id}`;
  return [
    ...(patient ? entryIdentities(patient) : []),
    ...(submissionSet ? subjectIdentities('SubmissionSet', submissionSet, own, baseUrl) : []),
    ...documents.flatMap((document) => subjectIdentities('DocumentReference', document, own, baseUrl)),
    ...folders.flatMap((folder) => subjectIdentities('Folder', folder, own, baseUrl)),
  ];
}
