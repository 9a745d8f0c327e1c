import type { StructureDefinition } from 'fhir/r4';
import {
  atMostOne,
  by,
  codedAs,
  codingSlice,
  exactlyOne,
  invariant,
  oneOfTypes,
  refersTo,
  required,
  sliced,
} from '../rules.ts';
import { auBase, auCore, LOINC, r4, SNOMED } from '../urls.ts';
import {
  ABSENT_REASON,
  anyParticipant,
  auCoreProfile,
  IS_FULL_DATE,
  siteInSnomed,
  thePatient,
  valueOrReason,
} from './common.ts';

const hasOutcome = invariant(
  'au-core-obs-01',
  'A result needs a value, a dataAbsentReason, components or members',
  'value.exists() or dataAbsentReason.exists() or component.exists() or hasMember.exists()',
);

// AU Core's own expression also fails a Period, Timing or instant that has no data-absent-reason, so this one does.
const datedToTheDay = invariant(
  'au-core-obs-02',
  'The time of an observation must be a dateTime that names a day, or have a data-absent-reason, but not both',
  `iif(($this is dateTime) and $this.hasValue(), ${IS_FULL_DATE} and ${ABSENT_REASON}.value.empty(), ${ABSENT_REASON}.value.exists())`,
);

const diagnosticResult = auCoreProfile(
  { id: 'diagnosticresult', title: 'AU Core Diagnostic Result', type: 'Observation', base: auBase('diagnosticresult') },
  {
    '': hasOutcome,
    category: required,
    subject: [required, thePatient],
    'effective[x]': [required, datedToTheDay],
    performer: anyParticipant,
    bodySite: siteInSnomed('au-core-obs-04'),
    hasMember: refersTo(auCore('diagnosticresult'), auBase('imagingresult'), auCore('diagnosticresult-path')),
    component: valueOrReason('au-core-obs-03'),
  },
);

const pathologyResult = auCoreProfile(
  {
    id: 'diagnosticresult-path',
    title: 'AU Core Pathology Result',
    type: 'Observation',
    base: auBase('pathologyresult'),
  },
  {
    '': hasOutcome,
    'category:lab': exactlyOne,
    subject: thePatient,
    'effective[x]': datedToTheDay,
    performer: anyParticipant,
    hasMember: refersTo(auCore('diagnosticresult-path')),
    component: valueOrReason('au-core-obs-03'),
  },
);

const smokingStatus = auCoreProfile(
  { id: 'smokingstatus', title: 'AU Core Smoking Status', type: 'Observation', base: r4('Observation') },
  {
    '': valueOrReason('au-core-obs-01'),
    category: [required, sliced(by('pattern', '$this'))],
    'category:socialHistory': [
      exactlyOne,
      codedAs('http://terminology.hl7.org/CodeSystem/observation-category', 'social-history'),
    ],
    code: codedAs(SNOMED, '1747861000168109'),
    'code.coding': sliced(by('value', 'code'), by('value', 'system')),
    ...codingSlice('code.coding:loincSmokingStatus', atMostOne, LOINC, '72166-2'),
    subject: [required, thePatient],
    'effective[x]': [required, oneOfTypes('dateTime'), datedToTheDay],
    'value[x]': oneOfTypes('CodeableConcept'),
  },
);

export const auCoreObservations: StructureDefinition[] = [diagnosticResult, pathologyResult, smokingStatus];
