import type { StructureDefinition } from 'fhir/r4';
import {
  atLeast,
  by,
  conformsTo,
  each,
  exactlyOne,
  forbidden,
  invariant,
  oneOfTypes,
  type Rule,
  type Rules,
  required,
  sliced,
  within,
} from '../rules.ts';
import { auCore, auPs, ips, r4 } from '../urls.ts';
import { auPsProfile } from './common.ts';

function entries(type: string, profiles: string[], occurs: Rule = {}, slice = type.toLowerCase()): Rules {
  const resource = profiles.length > 0 ? conformsTo(type, ...profiles) : oneOfTypes(type);
  return within(`entry:${slice}`, { '': occurs, resource: [required, resource] });
}

function entriesOf(types: string[], profilesOf: (type: string) => string[]): Rules {
  return Object.assign({}, ...types.map((type) => entries(type, profilesOf(type))));
}

const PROFILED_BY_AU_PS = [
  'AllergyIntolerance',
  'Condition',
  'Encounter',
  'Immunization',
  'Medication',
  'MedicationRequest',
  'MedicationStatement',
  'Organization',
  'Practitioner',
  'PractitionerRole',
  'Procedure',
  'RelatedPerson',
];
const PROFILED_BY_IPS = ['DeviceUseStatement', 'DiagnosticReport', 'ImagingStudy', 'Specimen'];
const UNPROFILED = ['CareTeam', 'ClinicalImpression', 'Consent', 'Device', 'DocumentReference'];

// Plain Observation is among these, so an entry that misses every specific profile is still valid.
const observationProfiles = [
  r4('Observation'),
  r4('vitalsigns'),
  ...['pregnancy-edd', 'pregnancy-outcome', 'pregnancy-status', 'alcoholuse', 'results-radiology'].map((kind) =>
    ips(`Observation-${kind}`),
  ),
  ...['smokingstatus', 'diagnosticresult-path'].map(auPs),
  ...['bloodpressure', 'bodyheight', 'bodytemp', 'bodyweight', 'heartrate', 'resprate', 'waistcircum'].map(auCore),
];

export const auPsBundle: StructureDefinition = auPsProfile(
  { id: 'bundle', title: 'AU PS Bundle', type: 'Bundle', base: r4('Bundle') },
  {
    '': invariant(
      'bdl-ips-1',
      'Only the first entry of a summary may be a Composition',
      'entry.skip(1).resource.ofType(Composition).empty()',
    ),
    identifier: required,
    type: { fixedCode: 'document' },
    timestamp: required,
    ...within('entry', {
      '': [atLeast(2), sliced(by('type', 'resource'))],
      fullUrl: required,
      ...each(['search', 'request', 'response'], forbidden),
    }),
    ...entries('Composition', [auPs('composition')], exactlyOne),
    ...entries('Patient', [auPs('patient')], exactlyOne),
    ...entriesOf(PROFILED_BY_AU_PS, (type) => [auPs(type.toLowerCase())]),
    ...entriesOf(PROFILED_BY_IPS, (type) => [ips(type)]),
    ...entriesOf(UNPROFILED, () => []),
    ...entries('Flag', [ips('Flag-alert')]),
    ...entries('ImmunizationRecommendation', [], {}, 'immunizationRecommendation'),
    ...entries('Location', [auCore('location')]),
    ...entries('Observation', observationProfiles),
  },
);
