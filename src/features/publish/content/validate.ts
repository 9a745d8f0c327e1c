import type { Attachment, Bundle, DocumentReference } from 'fhir/r4';
import { FHIR_MEDIA_TYPE, formatOf } from '../../../fhir/media-types.ts';
import { errorIssue, type Issue, isError, withXdsCode } from '../../../fhir/outcome.ts';
import type { Settings } from '../../../settings/settings.ts';
import type { Content } from '../../../storage/store/records.ts';
import type { SummaryPolicy } from '../../../validator/summary-policy.ts';
import type { IssueCollector } from '../issues.ts';
import type { DocumentEntry, ValidatedDocument } from '../submission.ts';
import { checkSizeAndHash } from './attachment.ts';
import {
  asMinimalMetadata,
  containCopiedReferences,
  fillGaps,
  type Reading,
  tagUnlessFinal,
  UNREAD,
} from './complete.ts';
import { compositionOf, describeDocument } from './from-composition.ts';
import { documentIdentities } from './identities.ts';
import { Participants } from './participants.ts';
import { readCdaContent } from './read-cda.ts';
import { type FhirContent, readFhirContent } from './read-fhir.ts';
import { labelRestrictions, restrictionsWithin } from './security-labels.ts';

export interface ContentContext {
  validator: SummaryPolicy;
  settings: Settings;
  issues: IssueCollector;
  /** Whether there are several documents, so that an issue must say which it is about. */
  isOneOfSeveral: boolean;
}

function readDocument(
  { resource, derives }: DocumentEntry,
  document: Bundle,
  { issues, summaryProfile }: FhirContent,
): Reading {
  if (compositionOf(document).status === 'entered-in-error') {
    const text =
      'The Composition is entered-in-error. To withdraw a published document, retract its DocumentReference.';
    return { ...UNREAD, issues: [errorIssue('business-rule', text, 'Bundle.entry[0].resource.status')] };
  }
  const participants = new Participants(
    document,
    resource.contained?.map(({ id }) => id),
  );
  const described = describeDocument(document, participants);
  const fills = derives !== 'summary' || summaryProfile !== undefined;
  containCopiedReferences(resource, participants);
  if (fills) fillGaps(resource, described);
  else if (!resource.masterIdentifier) fillGaps(resource, { masterIdentifier: described.masterIdentifier });
  resource.contained = [...(resource.contained ?? []), ...participants.contained];
  labelRestrictions(resource, restrictionsWithin(document));
  tagUnlessFinal(resource, compositionOf(document));

  const impliedRelations = (fills && !resource.relatesTo && described.relatesTo) || [];
  return { ...UNREAD, identities: documentIdentities(document, participants), impliedRelations, issues };
}

function readUnlessCda(entry: DocumentEntry, fhir: FhirContent | undefined): Reading {
  if (fhir?.document) return readDocument(entry, fhir.document, fhir);
  if (fhir?.issues.some(isError) || (entry.derives === 'summary' && !entry.isInline))
    return { ...UNREAD, issues: fhir?.issues ?? [] };
  if (!fhir && entry.derives === 'fhir-or-cda') {
    const text = 'Metadata can be generated only from a FHIR document or a CDA document or package.';
    return { ...UNREAD, issues: [errorIssue('not-supported', text, entry.path)] };
  }
  return {
    ...UNREAD,
    issues: [errorIssue('invalid', 'Expected a FHIR document: a Bundle whose type is "document".', 'Bundle.type')],
  };
}

/** Corrects a contentType that does not match the FHIR format, because consumers choose their parser by it. */
function correctMediaType(attachment: Attachment, { format }: FhirContent, path: string, issues: IssueCollector): void {
  if (formatOf(attachment.contentType) === format) return;
  issues.warn(
    path,
    `The document is FHIR ${format.toUpperCase()}, so its contentType was changed to ${FHIR_MEDIA_TYPE[format]}.`,
  );
  attachment.contentType = FHIR_MEDIA_TYPE[format];
}

function contentOf(
  { contentType = 'application/octet-stream', size = 0 }: Attachment,
  sha256: string,
  fhir: FhirContent | undefined,
): Content {
  if (!fhir?.document) return { kind: 'Binary', mediaType: contentType, size, sha256 };
  const { format, summaryProfile, document } = fhir;
  const identifier = { system: document.identifier?.system, value: document.identifier?.value };
  const bundle = {
    format,
    identifier,
    timestamp: document.timestamp,
    authored: compositionOf(document).date,
    summaryProfile,
  };
  return { kind: 'Bundle', mediaType: contentType, size, sha256, bundle };
}

function withDocumentName(issues: Issue[], { masterIdentifier }: DocumentReference, path: string): Issue[] {
  const name = masterIdentifier?.value ?? path;
  return issues.map((issue) => ({
    ...issue,
    details: { ...issue.details, text: `In the document ${name}: ${issue.details?.text}` },
  }));
}

/** Checks one document's size and hash, validates it, and completes its DocumentReference. */
export async function validateContent(
  entry: DocumentEntry,
  { validator, settings, issues, isOneOfSeveral }: ContentContext,
): Promise<ValidatedDocument> {
  const { resource, bytes, path } = entry;
  let reading = UNREAD;
  let content: Content | null = null;

  if (bytes) {
    // `POST /Bundle` and the AU PS guide's transaction carry only FHIR documents.
    const cda = entry.derives === 'fhir' || entry.isInline ? undefined : readCdaContent(entry, bytes, settings);
    const attachment = resource.content[0]?.attachment ?? {};
    const [sha256, fhir] = await Promise.all([
      checkSizeAndHash(entry, attachment, bytes, issues),
      cda ? undefined : readFhirContent(bytes, resource, validator, settings),
    ]);
    if (fhir) correctMediaType(attachment, fhir, path, issues);
    content = contentOf(attachment, sha256, fhir);
    reading = cda ?? readUnlessCda(entry, fhir);
  }
  labelRestrictions(resource);
  asMinimalMetadata(resource);

  const found = isOneOfSeveral ? withDocumentName(reading.issues, resource, path) : reading.issues;
  issues.add(422, ...found.filter(isError).map((issue) => withXdsCode(issue, 'InvalidDocumentContent')));
  issues.note(path, ...found.filter((issue) => !isError(issue)));
  return {
    content,
    identities: reading.identities,
    descriptions: reading.descriptions,
    impliedRelations: reading.impliedRelations,
    isValid: !found.some(isError),
    ...entry,
  };
}
