import type { StructureDefinition } from 'fhir/r4';
import {
  atLeast,
  atMostOne,
  by,
  codedAs,
  each,
  exactlyOne,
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
import { ANY_LIST_TYPE, LIST_TYPES } from './terminology.ts';

function list(id: string, base: string, rules: Rules): StructureDefinition {
  return mhdProfile({ id, title: `MHD ${id.replaceAll('.', ' ')}`, type: 'List', base }, rules);
}

function listOf(code: string, memberTypes: string[]): Rules {
  return {
    mode: { patternCode: 'working' },
    code: codedAs(LIST_TYPES, code),
    subject: refersTo(r4('Patient')),
    note: atMostOne,
    'entry.item': refersTo(...memberTypes.map(r4)),
    ...each(['encounter', 'orderedBy', 'emptyReason', 'entry.flag', 'entry.deleted', 'entry.date'], forbidden),
  };
}

export const mhdLists: StructureDefinition[] = [
  list('List', r4('List'), {
    extension: sliced(by('value', 'url')),
    'extension:designationType': extension('designationType'),
    'extension:homeCommunityId': [atMostOne, extension('HomeCommunityId')],
    modifierExtension: forbidden,
    code: [required, mustBeIn(ANY_LIST_TYPE)],
  }),

  list('Minimal.SubmissionSet', mhd('List'), {
    extension: required,
    'extension:designationType': atMostOne,
    'extension:sourceId': [exactlyOne, extension('sourceId')],
    'extension:intendedRecipient': extension('intendedRecipient'),
    ...xdsIdentifiers('SubmissionSetUniqueIdIdentifier'),
    ...listOf('submissionset', ['DocumentReference', 'List']),
    status: { patternCode: 'current' },
    date: required,
    'source.extension:authorOrg': [atMostOne, extension('authorOrg')],
  }),

  list('UnContained.Comprehensive.SubmissionSet', mhd('Minimal.SubmissionSet'), {
    extension: atLeast(2),
    ...each(['extension:designationType', 'subject'], required),
  }),

  list('Comprehensive.SubmissionSet', mhd('UnContained.Comprehensive.SubmissionSet'), {
    source: refersToContained(...['Practitioner', 'PractitionerRole', 'Patient', 'Device'].map(r4)),
  }),

  list('Minimal.Folder', mhd('List'), {
    ...xdsIdentifiers(),
    ...listOf('folder', ['DocumentReference']),
    source: forbidden,
  }),

  list(
    'Comprehensive.Folder',
    mhd('Minimal.Folder'),
    each(['extension', 'extension:designationType', 'title', 'subject'], required),
  ),
];
