import type { StructureDefinition } from 'fhir/r4';
import {
  atMostOne,
  by,
  conformsTo,
  each,
  forbidden,
  mustBeIn,
  type Rules,
  refersTo,
  refersToContained,
  required,
  sliced,
} from '../rules.ts';
import { mhd, r4 } from '../urls.ts';
import { extension, mhdProfile, xdsIdentifiers } from './common.ts';
import { DOCUMENT_STATUSES } from './terminology.ts';

const type = 'DocumentReference';

function documentReference(level: string, base: string, rules: Rules): StructureDefinition {
  return mhdProfile({ id: `${level}.${type}`, title: `MHD ${level.replace('.', ' ')} ${type}`, type, base }, rules);
}

const oneDocument: Rules = {
  ...each(['modifierExtension', 'docStatus'], forbidden),
  ...each(['category', 'content'], atMostOne),
  'content.attachment.contentType': required,
};

const authenticators = ['Practitioner', 'PractitionerRole', 'Organization'];

export const mhdDocumentReferences: StructureDefinition[] = [
  documentReference('Minimal', r4(type), {
    extension: sliced(by('value', 'url')),
    'extension:homeCommunityId': [atMostOne, extension('HomeCommunityId')],
    masterIdentifier: [required, conformsTo('Identifier', mhd('UniqueIdIdentifier'))],
    ...xdsIdentifiers(),
    status: mustBeIn(DOCUMENT_STATUSES),
    subject: refersTo(r4('Patient')),
    ...oneDocument,
    'content.attachment.data': forbidden,
    'content.attachment.url': required,
  }),

  documentReference('UnContained.Comprehensive', mhd(`Minimal.${type}`), {
    ...each(['type', 'category', 'subject', 'securityLabel'], required),
    ...each(['content.attachment.language', 'content.attachment.creation', 'content.format'], required),
    ...each(['context', 'context.facilityType', 'context.practiceSetting', 'context.sourcePatientInfo'], required),
  }),

  documentReference('Comprehensive', mhd(`UnContained.Comprehensive.${type}`), {
    author: refersToContained(...[...authenticators, 'Device', 'Patient', 'RelatedPerson'].map(r4)),
    authenticator: refersToContained(...authenticators.map(r4)),
    'context.sourcePatientInfo': refersToContained(r4('Patient')),
  }),

  documentReference('SimplifiedPublish', r4(type), {
    masterIdentifier: required,
    ...xdsIdentifiers('UniqueIdIdentifier', forbidden),
    status: { patternCode: 'current' },
    subject: [required, refersTo(r4('Patient'))],
    ...oneDocument,
    'content.attachment.data': required,
    'content.attachment.url': forbidden,
  }),
];
