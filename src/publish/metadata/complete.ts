import type { DocumentReference } from 'fhir/r4';
import { forEachReference } from '../../fhir/references.ts';
import { mhdProfile, URI_SYSTEM } from '../../fhir/systems.ts';
import { identifierOfKind, typeDocumentIdentifiers } from '../unique-ids.ts';
import { dropUnusedContained } from './compact.ts';
import type { Participants } from './participants.ts';

/** A producer may copy a reference from its document, where it is a URN that means nothing outside. */
export function containCopiedReferences(
  { author, authenticator, custodian, context }: DocumentReference,
  participants: Participants,
): void {
  forEachReference([author, authenticator, custodian, context?.sourcePatientInfo], (target) => {
    if (target.reference.startsWith('urn:'))
      target.reference = participants.contain(target)?.reference ?? target.reference;
  });
}

/** Fills what the producer left out with what the document says. What the producer gave always stands. */
export function fillGaps(given: DocumentReference, described: Partial<DocumentReference>): void {
  // The subject is settled with the patient, and a relation that the document implies is tried with the others.
  const {
    content: [describedContent] = [],
    context,
    subject: _subject,
    relatesTo: _relations,
    contained: _contained,
    ...rest
  } = described;
  given.masterIdentifier ??= identifierOfKind(given, 'uniqueId');
  if (!given.masterIdentifier) delete given.masterIdentifier;
  Object.assign(given, { ...rest, ...given });
  if (context) given.context = { ...context, ...given.context };
  given.content = given.content.map((content) => ({
    ...describedContent,
    ...content,
    attachment: { ...describedContent?.attachment, ...content.attachment },
  }));
}

/** Makes a DocumentReference that came by any way in fit MHD's Minimal profile, which is what searches must return. */
export function asMinimalMetadata(document: DocumentReference): void {
  const master = document.masterIdentifier ?? identifierOfKind(document, 'uniqueId');
  if (master) {
    const isUri = /^[a-z][a-z0-9+.-]*:\S+$/i.test(master.value ?? '');
    document.masterIdentifier = { ...(isUri && { system: URI_SYSTEM }), ...master };
  }
  typeDocumentIdentifiers(document);
  dropUnusedContained(document);

  const minimal = mhdProfile('Minimal.DocumentReference');
  const claims = (document.meta?.profile ?? []).filter((url) => !url?.startsWith(mhdProfile('SimplifiedPublish')));
  const { _profile: _noLongerInStep, ...meta } = document.meta ?? {};
  document.meta = {
    ...meta,
    profile: claims.some((url) => url?.startsWith(mhdProfile(''))) ? claims : [...claims.filter(Boolean), minimal],
  };
}
