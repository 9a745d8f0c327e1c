import type { StructureDefinition } from 'fhir/r4';
import {
  atMostOne,
  by,
  conformsTo,
  each,
  exactlyOne,
  mustBeIn,
  oneOfTypes,
  type Rule,
  type Rules,
  required,
  sliced,
  slicedFully,
  within,
} from '../rules.ts';
import { mhd, r4 } from '../urls.ts';
import { mhdProfile } from './common.ts';
import { FOLDER_METHODS, PATIENT_METHODS } from './terminology.ts';

function bundle(id: string, name: string, rules: Rules, base = r4('Bundle')): StructureDefinition {
  return mhdProfile({ id, title: `MHD ${name}`, type: 'Bundle', base }, rules);
}

function entries(slice: string, resource: Rule, rules: Rules = {}): Rules {
  return within(`entry:${slice}`, { '': {}, resource: [required, resource], ...rules });
}

function sentBy(method: Rule): Rules {
  return { request: required, 'request.method': method };
}

const posted = sentBy({ patternCode: 'POST' });
const folder = conformsTo('List', mhd('Minimal.Folder'));
const submissionSet = (level: string): Rule => conformsTo('List', mhd(`${level}.SubmissionSet`));
const documentReference = (level: string): Rule => conformsTo('DocumentReference', mhd(`${level}.DocumentReference`));

const minimalRequest = bundle('Minimal.ProvideBundle', 'Minimal Provide Document Bundle', {
  'meta.profile': required,
  type: { patternCode: 'transaction' },
  entry: [required, slicedFully(by('profile', 'resource'), by('value', 'request.method'))],
  ...entries('SubmissionSet', submissionSet('Minimal'), { '': exactlyOne, ...posted }),
  ...entries('DocumentRefs', documentReference('Minimal'), posted),
  ...entries('UpdateDocumentRefs', conformsTo('Parameters', mhd('Patch.Parameters')), sentBy({ patternCode: 'PATCH' })),
  ...entries('Documents', conformsTo('Binary', r4('Binary')), { request: required }),
  ...entries('FhirDocuments', conformsTo('Bundle', r4('Bundle')), posted),
  ...entries('Folders', folder, sentBy(mustBeIn(FOLDER_METHODS))),
  ...entries('Patient', conformsTo('Patient', r4('Patient')), {
    '': atMostOne,
    'request.method': mustBeIn(PATIENT_METHODS),
  }),
});

/** The higher levels differ from the one beneath only in the metadata that they carry. */
function stricterRequest(level: string, beneath: string): StructureDefinition {
  return bundle(
    `${level}.ProvideBundle`,
    `${level.replace('.', ' ')} Provide Document Bundle`,
    {
      'entry:SubmissionSet.resource': submissionSet(level),
      'entry:DocumentRefs.resource': documentReference(level),
    },
    mhd(`${beneath}.ProvideBundle`),
  );
}

const searchSet: Rules = {
  type: { fixedCode: 'searchset' },
  total: required,
  entry: sliced(by('profile', 'resource')),
};

function foundDocuments(resource: Rule): Rules {
  return { ...searchSet, 'entry.fullUrl': required, ...entries('DocumentReference', resource) };
}

export const mhdBundles: StructureDefinition[] = [
  minimalRequest,
  stricterRequest('UnContained.Comprehensive', 'Minimal'),
  stricterRequest('Comprehensive', 'UnContained.Comprehensive'),

  bundle('ProvideDocumentBundleResponse', 'Provide Document Bundle Response', {
    type: { patternCode: 'transaction-response' },
    ...each(['entry', 'entry.response', 'entry.response.location'], required),
  }),

  bundle('FindDocumentListsResponseMessage', 'Find Document Lists Response', {
    ...searchSet,
    ...entries('SubmissionSet', submissionSet('Minimal'), { fullUrl: required }),
    ...entries('Folder', folder, { fullUrl: required }),
  }),

  bundle(
    'FindDocumentReferencesResponseMessage',
    'Find Document References Response',
    foundDocuments(oneOfTypes('DocumentReference')),
  ),

  bundle(
    'FindDocumentReferencesComprehensiveResponseMessage',
    'Comprehensive Find Document References Response',
    foundDocuments(documentReference('Comprehensive')),
  ),
];
