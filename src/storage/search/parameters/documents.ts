import type { DocumentReference, DomainResource, List } from 'fhir/r4';
import { mediaTypeEssence } from '../../../fhir/media-types.ts';
import { DOCUMENT_STATUS, MHD, mhdExtension } from '../../../fhir/systems.ts';
import { PUBLISHER, PUBLISHER_TYPE } from '../../store/owner.ts';
import { withPluses } from '../escapes.ts';
import { date } from '../kinds/date.ts';
import { reference } from '../kinds/reference.ts';
import { respelt, token } from '../kinds/token.ts';
import { uri } from '../kinds/uri.ts';
import type { SearchParameter } from '../parameter.ts';
import { authorParameters } from './authors.ts';
import { commonParameters, extensions, identifierParameter, patientParameters } from './common.ts';

function definedByMhd(name: string): { definition: string } {
  return { definition: `${MHD}/SearchParameter/${name}` };
}

const shared: SearchParameter<DomainResource>[] = [
  ...commonParameters,
  ...patientParameters('patient'),
  ...patientParameters('subject'),
  uri(
    'targetCommunityIdList',
    'The home community',
    (resource) => extensions(resource, mhdExtension('HomeCommunityId')).map(({ valueOid }) => valueOid),
    definedByMhd('IHE-TargetCommunityIdList'),
  ),
];

const documentType = token<DocumentReference>('type', 'The kind of document', ({ type }) => type);

export const documentReferenceParameters: SearchParameter<DocumentReference>[] = [
  ...shared,
  token(
    'identifier',
    'The uniqueId or another identifier',
    (document) => [document.masterIdentifier, document.identifier],
    {
      lookup: true,
    },
  ),
  token('status', 'current, superseded or entered-in-error', ({ status }) => ({
    system: DOCUMENT_STATUS,
    code: status,
  })),
  documentType,
  token('category', 'The class of document', ({ category }) => category),
  date('date', 'When the DocumentReference was made', (document) => document.date),
  date(
    'creation',
    'When the document was made',
    ({ content }) => content[0]?.attachment.creation,
    definedByMhd('DocumentReference-Creation'),
  ),
  date('period', 'The time of the service that it records', ({ context }) => context?.period),
  ...authorParameters<DocumentReference>('author', ({ author }) => author),
  token('event', 'The clinical acts that it records', ({ context }) => context?.event),
  token('facility', 'The kind of facility', ({ context }) => context?.facilityType),
  token('setting', 'The clinical specialty', ({ context }) => context?.practiceSetting),
  respelt(
    token('format', 'The format code', ({ content }) => content[0]?.format),
    (value) => (/(^|\|)(urn|https?):[^|]*$/.test(value) ? withPluses(value) : value),
  ),
  respelt(
    token('contenttype', 'The media type, without its parameters', ({ content }) => ({
      system: 'urn:ietf:bcp:13',
      code: mediaTypeEssence(content[0]?.attachment.contentType),
    })),
    (value) => withPluses(mediaTypeEssence(value)),
  ),
  token('security-label', 'A security label, such as the confidentiality', ({ securityLabel }) => securityLabel),
  token('publisher', 'The organisation whose token published it, or else the client', ({ meta }) =>
    meta?.tag?.filter(({ system }) => system === PUBLISHER).map(({ code }) => ({ code })),
  ),
  token('publisher-type', 'organization, client or patient', ({ meta }) =>
    meta?.tag?.filter(({ system }) => system === PUBLISHER_TYPE).map(({ code }) => ({ code })),
  ),
  reference(
    'related',
    'A related resource, or with :identifier a related identifier',
    ({ context }) => context?.related,
  ),
  reference('relatesto', 'A document that this one replaces, appends to, transforms or signs', ({ relatesTo }) =>
    relatesTo?.map(({ target }) => target),
  ),
];

export const listParameters: SearchParameter<List>[] = [
  ...shared,
  identifierParameter('The uniqueId or the entryUUID'),
  token('code', 'submissionset or folder', ({ code }) => code),
  token('status', 'The status of the List', ({ status }) => ({
    system: 'http://hl7.org/fhir/list-status',
    code: status,
  })),
  date('date', 'When it was submitted, or when the Folder last changed', (list) => list.date),
  token(
    'designationType',
    'The clinical activity or the purpose of the Folder',
    (list) => extensions(list, mhdExtension('designationType')).map(({ valueCodeableConcept }) => valueCodeableConcept),
    definedByMhd('List-DesignationType'),
  ),
  token(
    'sourceId',
    'The system that submitted it',
    (list) => extensions(list, mhdExtension('sourceId')).map(({ valueIdentifier }) => valueIdentifier),
    definedByMhd('List-SourceId'),
  ),
  ...authorParameters<List>('source', ({ source }) => source),
  reference('intendedRecipient', 'Who the submission is meant for', (list) =>
    extensions(list, mhdExtension('intendedRecipient')).map(({ valueReference }) => valueReference),
  ),
  reference('item', 'A document or Folder in the List', ({ entry }) => entry?.map(({ item }) => item)),
];

/** A document Bundle has no row of its own, so these search values are stored with its DocumentReference. */
export const bundleValues = {
  identifier: token<unknown>(
    'bundle-identifier',
    "The document's own identifier",
    (_, content) => content?.bundle?.identifier,
    {
      lookup: true,
    },
  ),
  timestamp: date<unknown>(
    'bundle-timestamp',
    'When the document was assembled',
    (_, content) => content?.bundle?.timestamp,
  ),
  authored: date<unknown>('bundle-authored', "The Composition's date", (_, content) => content?.bundle?.authored),
  format: uri<unknown>('bundle-format', 'The format that it was published in', (_, content) => content?.bundle?.format),
  summary: uri<unknown>(
    'bundle-summary',
    'The summary profile that it passed',
    (_, content) => content?.bundle?.summaryProfile,
  ),
};

export const bundleParameters: SearchParameter<DocumentReference>[] = [
  ...commonParameters,
  { ...bundleValues.identifier, name: 'identifier' },
  { ...bundleValues.timestamp, name: 'timestamp' },
  { ...documentType, name: 'composition.type' },
  ...['patient', 'composition.patient', 'composition.subject'].flatMap(patientParameters),
];
