import type { StructureDefinition } from 'fhir/r4';
import {
  atLeast,
  by,
  codingSlice,
  exactlyOne,
  mustBeIn,
  oneOfTypes,
  type Rules,
  required,
  sliced,
  within,
} from '../rules.ts';
import { LOINC, r4, SNOMED } from '../urls.ts';
import { auCoreProfile, siteInSnomed, thePatient, valueOrReason } from './common.ts';

/** AU Core adds a SNOMED CT code beside the LOINC code that R4's vital sign profile requires. */
function vitalSign(
  id: string,
  name: string,
  base: string,
  snomed: [string, string],
  rules: Rules,
): StructureDefinition {
  const [slice, code] = snomed;
  return auCoreProfile(
    { id, title: `AU Core ${name}`, type: 'Observation', base: r4(base) },
    {
      'code.coding': [atLeast(2), sliced(by('value', 'code'), by('value', 'system'))],
      ...codingSlice(`code.coding:${slice}`, exactlyOne, SNOMED, code),
      subject: thePatient,
      'effective[x]': oneOfTypes('dateTime'),
      ...rules,
    },
  );
}

const measured: Rules = { '': valueOrReason('au-core-obs-01') };
const measuredAtSite: Rules = { ...measured, bodySite: siteInSnomed('au-core-obs-02') };

export const auCoreVitalSigns: StructureDefinition[] = [
  vitalSign('bloodpressure', 'Blood Pressure', 'bp', ['snomedBPCode', '75367002'], {
    bodySite: siteInSnomed('au-core-obs-01'),
    ...codingSlice('component:SystolicBP.code.coding:snomedSBP', exactlyOne, SNOMED, '271649006'),
    ...codingSlice('component:DiastolicBP.code.coding:snomedDBP', exactlyOne, SNOMED, '271650006'),
  }),
  vitalSign('bodyheight', 'Body Height', 'bodyheight', ['snomedBodyHeightCode', '50373000'], measured),
  vitalSign('bodytemp', 'Body Temperature', 'bodytemp', ['snomedBodyTempCode', '386725007'], measuredAtSite),
  vitalSign('bodyweight', 'Body Weight', 'bodyweight', ['snomedBodyWeightCode', '27113001'], measured),
  vitalSign('heartrate', 'Heart Rate', 'heartrate', ['snomedHeartRateCode', '364075005'], {
    bodySite: siteInSnomed('au-core-obs-01'),
  }),
  vitalSign('resprate', 'Respiration Rate', 'resprate', ['snomedRespRateCode', '86290005'], measuredAtSite),
  vitalSign('waistcircum', 'Waist Circumference', 'vitalsigns', ['snomedWaistCircumCode', '276361009'], {
    ...measuredAtSite,
    ...codingSlice('code.coding:loincWaistCircumCode', exactlyOne, LOINC, '8280-0'),
    'value[x]': sliced(by('type', '$this')),
    ...within('value[x]:valueQuantity', {
      '': oneOfTypes('Quantity'),
      value: required,
      unit: required,
      system: [required, { fixedUri: 'http://unitsofmeasure.org' }],
      code: [required, mustBeIn('http://hl7.org/fhir/ValueSet/ucum-bodylength')],
    }),
  }),
];
