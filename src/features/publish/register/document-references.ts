import type { DocumentReference } from 'fhir/r4';
import { forbidden } from '../../../auth/access.ts';
import { errorIssue, xdsIssue } from '../../../fhir/outcome.ts';
import { BASE_MARK } from '../../../fhir/references.ts';
import { hasStatus } from '../../../storage/search/document-status.ts';
import { bodyOf, newRecord } from '../../../storage/search/indexing.ts';
import { publisherIn } from '../../../storage/store/owner.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { restrictions } from '../content/security-labels.ts';
import type { ValidatedDocument } from '../submission.ts';
import { uniqueIdKey } from '../unique-ids.ts';
import { NOT_CREATED } from './conditions.ts';
import type { Registration } from './context.ts';
import { checkComprehensive, warnOfFutureDate, warnOfOtherCustodian } from './document-checks.ts';
import { withFinalReferences } from './final-references.ts';
import { Relations } from './relates-to.ts';

/** Gives a document its final references. All get theirs first, because documents may refer to each other. */
function assignReferences(
  document: ValidatedDocument,
  stored: StoredResource | undefined,
  { responses, time, matches }: Registration,
): void {
  const { id = document.id, version = 1, updated = time, content = document.content } = stored ?? {};
  const status = !stored || (hasStatus(stored, 'current') && !matches.has(document.id)) ? 201 : 200;
  responses.set(`DocumentReference/${document.id}`, { status, reference: `DocumentReference/${id}`, version, updated });
  responses.set(`Binary/${document.id}`, { status, reference: `${content?.kind}/${id}` });
}

function addNew(document: ValidatedDocument, relations: Relations, registration: Registration): void {
  const { id, content } = document;
  const { access, patientId, homeId, time, settings } = registration;
  const relatesTo = relations.link(document);
  const resource = withFinalReferences(
    relatesTo.length > 0 ? { ...document.resource, relatesTo } : document.resource,
    registration,
  );
  const attachment = resource.content[0]?.attachment;
  if (content && attachment) attachment.url = `${settings.BASE_URL}/${content.kind}/${id}`;
  checkComprehensive(resource, document.path, registration);
  if (content && attachment) attachment.url = `${BASE_MARK}/${content.kind}/${id}`;
  warnOfFutureDate(document, registration);
  warnOfOtherCustodian(document, registration);

  const replaced = access.may.replaceForOwner ? relations.replacedBy(relatesTo) : undefined;
  const owner = replaced ? replaced.owner : access.ownerFor(patientId);
  const publisher = replaced
    ? publisherIn(bodyOf<DocumentReference>(replaced).meta?.tag)
    : owner
      ? access.publisher
      : undefined;
  const record = newRecord(
    resource,
    { id, time, patientId, homeId, producer: access.producer, owner, publisher, content },
    settings,
  );
  if (!access.canWrite(record, 'c')) throw forbidden("The token's scopes do not cover this document.");
  registration.created.push(record);
  registration.addedKeys.push({ key: uniqueIdKey('document', resource.masterIdentifier), id, detail: null });
}

/** The warning for a document that is sent again, which says what has become of it. */
export function alreadyStored(stored: StoredResource, isMatch = false): string {
  const text = isMatch ? NOT_CREATED : 'This document was already held, and its metadata is unchanged.';
  if (hasStatus(stored, 'current')) return text;
  const fate = hasStatus(stored, 'superseded') ? 'replaced' : 'retracted';
  return `${text} It is no longer current: it was ${fate}. To publish it again, give it a new id.`;
}

/**
 * Accepts a document that is already stored with the same bytes, or that its condition matched. It is a conflict if the
 * request has another patient, a new relation or a stricter confidentiality, because reporting success would
 * silently drop that.
 */
function reuse(
  document: ValidatedDocument,
  stored: StoredResource,
  relations: Relations,
  registration: Registration,
): void {
  const { issues, patientId } = registration;
  const { path, resource } = document;
  const kept = restrictions(bodyOf<DocumentReference>(stored));
  if (stored.patientId !== patientId) {
    issues.add(
      409,
      xdsIssue('XDSPatientIdDoesNotMatch', 'This document is already held for another patient.', `${path}.subject`),
    );
  } else if (!registration.access.canWrite(stored, 'c')) {
    throw forbidden("The token's scopes do not cover this document as it is already held.");
  } else if (!relations.confirm(document, stored) || restrictions(resource).some((code) => !kept.includes(code))) {
    const text =
      'This document is already held with other relations or a lesser confidentiality. To change them, publish it under a new id.';
    issues.add(409, errorIssue('conflict', text, path));
  }
  issues.warn(path, alreadyStored(stored, registration.matches.has(document.id)));
  registration.reused.push(stored);
}

export async function registerDocuments(
  registration: Registration,
  storedDocuments: Map<ValidatedDocument, StoredResource>,
): Promise<void> {
  const { documents } = registration.submission;
  for (const document of documents) assignReferences(document, storedDocuments.get(document), registration);

  const relations = await Relations.load(registration);
  for (const document of documents) {
    const stored = storedDocuments.get(document);
    if (stored) reuse(document, stored, relations, registration);
    else addNew(document, relations, registration);
  }
  relations.confirmPatches();
}
