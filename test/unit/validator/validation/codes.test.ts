import { expect, test } from 'vitest';
import { checkResource } from '../../../../src/validator/validation/check.ts';
import { ABSENT, concept, errorsIn, listed, observation, patient, summary, textOf, warningsIn } from './support.ts';

const THO = 'http://terminology.hl7.org/CodeSystem';
const STATUS = 'https://healthterminologies.gov.au/fhir/ValueSet/australian-indigenous-status-1';
const condition = (clinicalStatus) => ({ resourceType: 'Condition', subject: { display: 'A' }, clinicalStatus });

test('a code outside a required value set is refused, with the codes that are in it', () => {
  expect(errorsIn(patient({ gender: 'F' }))).toEqual(['binding at Patient.gender']);
  expect(textOf(patient({ gender: 'F' }), 'binding')).toMatch(
    /"F" is not in .* Expected male, female, other or unknown\.$/,
  );
});

test('neither text nor an extension can stand in for a required code', () => {
  expect(errorsIn(condition({ text: 'Active' }))).toEqual(['binding at Condition.clinicalStatus']);
  expect(errorsIn(patient({ _gender: ABSENT }))).toEqual(['binding at Patient.gender']);
});

test('one coding from the value set is enough, and nested codes count', () => {
  const coding = [
    { system: 'https://example.org/local', code: 'R' },
    ...concept(`${THO}/condition-clinical`, 'relapse').coding,
  ];
  expect(errorsIn(condition({ coding }))).toEqual([]);
});

test('a code that its system lacks is refused whatever the binding, unless it names a version', () => {
  const coding = { system: `${THO}/v3-MaritalStatus`, code: 'Married' };
  const at = 'unknown-code at Patient.maritalStatus.coding[0].code';
  expect(errorsIn(patient({ maritalStatus: { coding: [coding] } }))).toEqual([at]);
  expect(warningsIn(patient({ maritalStatus: { coding: [{ ...coding, version: '2099' }] } }))).toEqual([at]);
});

test('a system with no code is only a warning', () => {
  const resource = patient({ maritalStatus: concept(`${THO}/v3-MaritalStatus`) });
  expect([errorsIn(resource), warningsIn(resource)]).toEqual([[], ['no-code at Patient.maritalStatus.coding[0]']]);
});

test('media types and language tags are checked by grammar', () => {
  const errors = (contentType, language) => errorsIn(patient({ language, photo: [{ contentType }] }));
  expect(errors('text/x-made-up; charset="utf-8"', 'zh-Hant-TW')).toEqual([]);
  expect(errors('application/fhir+json;canonicalization=http://hl7.org/a#b', 'yub')).toEqual([]);
  expect(errors('pdf', 'en_AU')).toEqual(['binding at Patient.language', 'binding at Patient.photo[0].contentType']);
});

const inUnit = (code) =>
  errorsIn(observation({ valueQuantity: { value: 1, system: 'http://unitsofmeasure.org', code } }));

test.each([
  'mg',
  'mm[Hg]',
  '/min',
  '10*9/L',
  'mL/min/{1.73_m2}',
  'kg/m2',
  'mg/(kg.d)',
  '{tablet}',
  '[iU]/L',
  'm.s-1',
  '%',
  '1',
])('%s is a UCUM unit', (code) => expect(inUnit(code)).toEqual([]));

test.each(['mcg', 'ml/hr', 'mmHg', 'k[lb_av]', 'mg/', 'mg/(kg', 'mg)', '{tablet', 'mg dL', '.g'])(
  '%s is not a UCUM unit',
  (code) => expect(inUnit(code)).toEqual(['unknown-code at Observation.valueQuantity.code']),
);

test('a code that cannot be checked is neither valid nor refused, and each value set is named once', () => {
  const system = 'https://healthterminologies.gov.au/fhir/CodeSystem/australian-indigenous-status-1';
  const url = 'http://hl7.org.au/fhir/StructureDefinition/indigenous-status';
  const entry = ['4', 'nonsense'].map((code) => ({
    fullUrl: `urn:uuid:${crypto.randomUUID()}`,
    resource: patient({ extension: [{ url, valueCoding: { system, code } }] }),
  }));
  const { issues, unchecked } = checkResource({ resourceType: 'Bundle', type: 'collection', entry });

  expect(issues).toMatchObject([
    { severity: 'information', diagnostics: STATUS, details: { text: expect.stringContaining('not checked') } },
  ]);
  expect(unchecked).toEqual([
    {
      valueSet: STATUS,
      codings: [{ system, code: '4' }],
      expression: 'Bundle.entry[0].resource.extension[0].valueCoding',
    },
    {
      valueSet: STATUS,
      codings: [{ system, code: 'nonsense' }],
      expression: 'Bundle.entry[1].resource.extension[0].valueCoding',
    },
  ]);
});

test('SNOMED CT is reported as not checked', () => {
  const { issues } = checkResource(summary().bundle);
  expect(listed(issues)).toEqual([]);
  expect(issues.filter(({ diagnostics }) => diagnostics === 'http://snomed.info/sct?fhir_vs')).toHaveLength(1);
});
