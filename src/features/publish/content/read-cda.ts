import type { DocumentReference, Identifier, Patient } from 'fhir/r4';
import { CdaError } from '../../../cda/error.ts';
import { describeCda } from '../../../cda/header.ts';
import { restrictionsOf } from '../../../cda/labels.ts';
import { type Cda, mediaTypeOf, readCda } from '../../../cda/read.ts';
import { errorIssue, type Issue, isError, warningIssue } from '../../../fhir/outcome.ts';
import { currentIdentifiers, distinctIhis } from '../../../fhir/patient-identifiers.ts';
import type { Settings } from '../../../settings/settings.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import type { Identity } from '../../patients/identity.ts';
import type { DocumentEntry } from '../submission.ts';
import { fillGaps, type Reading, tagUnlessFinal, UNREAD } from './complete.ts';
import { labelRestrictions } from './security-labels.ts';

type Header = ReturnType<typeof describeCda>;

function recordTarget(patient: Patient, path: string): Identity {
  const identifiers = currentIdentifiers(patient.identifier);
  return { label: "The document's recordTarget", path, isInDocument: true, identifiers, demographics: patient };
}

function refusalOf({ described, patients, status }: Header, { derives, path }: DocumentEntry): Issue | undefined {
  const isOnlySource = derives === 'fhir-or-cda';
  if (isOnlySource && !described.masterIdentifier) return errorIssue('required', 'The CDA document has no id.', path);
  if (patients.length > 1 || (isOnlySource && patients.length === 0))
    return errorIssue('required', 'The CDA document must have exactly one recordTarget.', path);
  if (distinctIhis(currentIdentifiers(patients[0]?.identifier)).length > 1)
    return errorIssue('business-rule', "The CDA document's recordTarget has more than one IHI.", path);
  if (status !== 'entered-in-error') return undefined;
  const text =
    'The CDA document is withdrawn (its completionCode is W). To withdraw a published document, retract its DocumentReference.';
  return errorIssue('business-rule', text, path);
}

function faultsIn(described: Partial<DocumentReference>): string[] {
  const [first] = described.content ?? [];
  const content = [{ attachment: { contentType: 'text/xml', ...first?.attachment } }];
  const resource = { resourceType: 'DocumentReference', status: 'current', ...described, content };
  return checkResource(resource as DocumentReference, {})
    .issues.filter(isError)
    .map(({ details, expression }) => `The CDA header gives an invalid ${expression?.[0]}: ${details?.text}`);
}

/** A later version names this one by its CDA id, which the producer may not have used as the uniqueId. */
function keepOwnId(resource: DocumentReference, id: Identifier | undefined): void {
  const known = [resource.masterIdentifier, ...(resource.identifier ?? [])];
  if (!id || known.some((each) => each?.system === id.system && each?.value === id.value)) return;
  resource.identifier = [...(resource.identifier ?? []), id];
}

/** Fills in what the producer left out. A header that would make it invalid is an error only if there is nothing else. */
function fillFromHeader({ resource, derives, path }: DocumentEntry, described: Partial<DocumentReference>): Issue[] {
  const faults = faultsIn(described);
  if (faults.length > 0) {
    return faults.map((text) =>
      derives === 'fhir-or-cda'
        ? errorIssue('invalid', text, path)
        : warningIssue('invalid', `No metadata was taken from the document. ${text}`, path),
    );
  }
  fillGaps(resource, described);
  keepOwnId(resource, described.masterIdentifier);
  if (described.contained) resource.contained = [...(resource.contained ?? []), ...described.contained];
  return [];
}

/** Corrects a contentType that does not fit, because consumers choose their parser by it. */
function correctMediaType({ resource, path }: DocumentEntry, cda: Cda): Issue[] {
  const attachment = resource.content[0]?.attachment ?? {};
  const mediaType = mediaTypeOf(cda, attachment.contentType);
  if (mediaType === attachment.contentType) return [];
  attachment.contentType = mediaType;
  const text = `The document is ${cda.package ? 'a CDA package' : 'CDA'}, so its contentType was changed to ${mediaType}.`;
  return [warningIssue('business-rule', text, path)];
}

/** Says what could not be held against the subject. Of a header's identifiers, only an IHI can contradict it. */
function uncheckedPatient({ resource, path }: DocumentEntry, [patient]: Identity[]): Issue[] {
  if (!patient)
    return [warningIssue('required', 'The CDA document has no recordTarget, so its patient was not checked.', path)];
  if (!resource.subject || distinctIhis(patient.identifiers).length > 0) return [];
  const text =
    "The CDA document's recordTarget has no IHI, so its patient was checked only against any name, birth date and sex held for the subject.";
  return [warningIssue('business-rule', text, path)];
}

function readHeader(entry: DocumentEntry, cda: Cda, timeZone: string): Reading {
  const { resource, path } = entry;
  const takenIds = resource.contained?.map(({ id }) => id);
  const header = describeCda(cda.root, timeZone, takenIds);
  const refusal = refusalOf(header, entry);
  if (refusal) return { ...UNREAD, issues: [refusal] };

  const issues = [...correctMediaType(entry, cda), ...fillFromHeader(entry, header.described)];
  labelRestrictions(resource, restrictionsOf(cda.root));
  tagUnlessFinal(resource, header);
  const stated = header.patients.map((patient) => recordTarget(patient, path));
  issues.push(...uncheckedPatient(entry, stated));
  return {
    identities: resource.subject ? [] : stated,
    descriptions: resource.subject ? stated : [],
    impliedRelations: (!resource.relatesTo && header.described.relatesTo) || [],
    issues,
  };
}

/** Reads a CDA document or package, and completes its DocumentReference. Other content gives nothing. */
export function readCdaContent(entry: DocumentEntry, bytes: Uint8Array, settings: Settings): Reading | undefined {
  try {
    const cda = readCda(bytes, settings);
    return cda && readHeader(entry, cda, settings.TIME_ZONE);
  } catch (error) {
    if (!(error instanceof CdaError)) throw error;
    return { ...UNREAD, issues: [{ ...error.issue, expression: [entry.path] }] };
  }
}
