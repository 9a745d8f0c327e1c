import type { Composition, DocumentReference } from 'fhir/r4';
import { dropUnusedContained } from '../../../fhir/contained.ts';
import type { Issue } from '../../../fhir/outcome.ts';
import { forEachReference } from '../../../fhir/references.ts';
import { mhdProfile, URI_SYSTEM } from '../../../fhir/systems.ts';
import type { ValidatedDocument } from '../submission.ts';
import { identifierOfKind, typeDocumentIdentifiers } from '../unique-ids.ts';
import type { Participants } from './participants.ts';

/** What reading a document finds, besides the metadata that it fills in. */
export interface Reading extends Pick<ValidatedDocument, 'identities' | 'descriptions' | 'impliedRelations'> {
  issues: Issue[];
}

export const UNREAD: Reading = { identities: [], descriptions: [], impliedRelations: [], issues: [] };

/**
 * A producer may copy a `urn:` reference from its document into the DocumentReference, where it cannot be resolved.
 * This replaces each one with a reference to a contained copy of its target.
 */
export function containCopiedReferences(
  { author, authenticator, custodian, context }: DocumentReference,
  participants: Participants,
): void {
  forEachReference([author, authenticator, custodian, context?.sourcePatientInfo], (target) => {
    if (target.reference.startsWith('urn:'))
      target.reference = participants.contain(target)?.reference ?? target.reference;
  });
}

/** Not copied whole. The register stage sets `subject` and `relatesTo`, and the others are merged. */
const FILLED_SEPARATELY = ['subject', 'relatesTo', 'contained', 'content', 'context'];

/** Fills in the elements that the producer left out from the document. It never overwrites one that was sent. */
export function fillGaps(given: DocumentReference, described: Partial<DocumentReference>): void {
  const { content: [describedContent] = [], context } = described;
  given.masterIdentifier ??= identifierOfKind(given, 'uniqueId');
  // Up to 4.2.3, MHD knew a uniqueId by its `use`.
  given.masterIdentifier ??= described.masterIdentifier && { use: 'usual', ...described.masterIdentifier };
  if (!given.masterIdentifier) delete given.masterIdentifier;
  for (const name of Object.keys(described) as (keyof object)[]) {
    if (!(name in given || FILLED_SEPARATELY.includes(name))) given[name] = described[name];
  }
  if (context) given.context = { ...context, ...given.context };
  given.content = given.content.map((content) => ({
    ...describedContent,
    ...content,
    attachment: { ...describedContent?.attachment, ...content.attachment },
  }));
}

/** MHD forbids `docStatus`, so a tag tells a consumer that a document is preliminary or amended before it is retrieved. */
export function tagUnlessFinal(document: DocumentReference, { status }: Pick<Composition, 'status'>): void {
  if (status === 'final') return;
  const system = 'http://hl7.org/fhir/composition-status';
  const others = document.meta?.tag?.filter((tag) => tag.system !== system) ?? [];
  document.meta = { ...document.meta, tag: [...others, { system, code: status }] };
}

/** Makes a DocumentReference conform to MHD's Minimal profile, as search results must. */
export function asMinimalMetadata(document: DocumentReference): void {
  const master = document.masterIdentifier ?? identifierOfKind(document, 'uniqueId');
  if (master) {
    const isUri = /^[a-z][a-z0-9+.-]*:\S+$/i.test(master.value ?? '');
    document.masterIdentifier = { ...(isUri ? { system: URI_SYSTEM } : undefined), ...master };
  }
  typeDocumentIdentifiers(document);
  dropUnusedContained(document);

  const minimal = mhdProfile('Minimal.DocumentReference');
  const profiles = (document.meta?.profile ?? []).filter((url) => !url?.startsWith(mhdProfile('SimplifiedPublish')));
  const { _profile: _profileExtensions, ...meta } = document.meta ?? {};
  document.meta = {
    ...meta,
    profile: profiles.some((url) => url?.startsWith(mhdProfile('')))
      ? profiles
      : [...profiles.filter(Boolean), minimal],
  };
}
