import type { StructureDefinition } from 'fhir/r4';
import {
  atLeast,
  by,
  exactlyOne,
  forbidden,
  oneOfTypes,
  type Rule,
  type Rules,
  required,
  sliced,
  slicedFully,
  within,
} from '../rules.ts';
import { r4 } from '../urls.ts';
import { mhdProfile } from './common.ts';

const parameters = { type: 'Parameters', base: r4('Parameters') };
const byName = by('value', 'name');

function part(name: string, property: string, value: Rule[]): Rules {
  return within(`part:${name}`, {
    '': exactlyOne,
    name: { patternString: name },
    'value[x]': sliced(by('type', '$this')),
    [`value[x]:${property}`]: value,
  });
}

/** The one FHIRPath Patch that ITI-65 allows: it marks a replaced document as superseded. */
const patch = mhdProfile(
  { id: 'Patch.Parameters', title: 'MHD Patch Parameters', ...parameters },
  {
    parameter: [required, sliced(byName)],
    ...within('parameter:operation', {
      '': exactlyOne,
      name: { patternString: 'operation' },
      part: [atLeast(3), sliced(byName)],
      ...part('path', 'valueString', [oneOfTypes('string'), { patternString: 'DocumentReference.status' }]),
      ...part('type', 'valueCode', [oneOfTypes('code'), { patternCode: 'replace' }]),
      ...part('value', 'valueCode', [oneOfTypes('code'), { patternCode: 'superseded' }]),
    }),
  },
);

const generateMetadata = mhdProfile(
  { id: 'GenerateMetadata.Parameters.In', title: 'MHD Generate Metadata Parameters', ...parameters },
  {
    parameter: [exactlyOne, slicedFully(byName)],
    ...within('parameter:document', {
      '': exactlyOne,
      name: { fixedString: 'document' },
      'value[x]': forbidden,
      resource: [required, oneOfTypes('Binary', 'Bundle')],
    }),
  },
);

export const mhdParameters: StructureDefinition[] = [patch, generateMetadata];
