import { describe, expect, test } from 'vitest';
import { concept, errorsIn, observation, patient, textOf, warningsIn } from './support.ts';

const SNOMED = 'http://snomed.info/sct';
const LOINC = 'http://loinc.org';
const AU = 'http://terminology.hl7.org.au/CodeSystem';
const AT = 'Observation.valueCodeableConcept.coding[0]';

const coded = (system, code, more?) => observation({ valueCodeableConcept: { coding: [{ system, code, ...more }] } });
const findingsIn = (resource) => [errorsIn(resource), warningsIn(resource)];

describe('a code that the version held does not have', () => {
  test.each([
    ['v2-0203', 'ABN'],
    ['v2-0203', 'PAIO'],
    ['service-provision-conditions', 'BB'],
  ])('is a warning when the next version of %s adds %s', (name, code) => {
    expect(findingsIn(coded(`${AU}/${name}`, code))).toEqual([[], [`unknown-code at ${AT}.code`]]);
    expect(textOf(coded(`${AU}/${name}`, code), 'unknown-code')).toContain('version 6.0.0');
  });

  test('is otherwise an error that names the version', () => {
    expect(errorsIn(coded(`${AU}/v2-0203`, 'BB'))).toEqual([`unknown-code at ${AT}.code`]);
    expect(textOf(coded(`${AU}/v2-0203`, 'BB'), 'unknown-code')).toContain('version 6.0.0');
  });

  test('is an error too when the coding names that very version', () => {
    expect(errorsIn(coded(`${AU}/v2-0203`, 'BB', { version: '6.0.0' }))).toEqual([`unknown-code at ${AT}.code`]);
  });
});

test.each([
  ['NZ', true],
  ['NZL', true],
  ['554', true],
  ['nz', false],
  ['NZD', false],
])('%s is a country: %s', (code, isValid) => {
  expect(errorsIn(coded('urn:iso:std:iso:3166', code))).toEqual(isValid ? [] : [`unknown-code at ${AT}.code`]);
});

test.each([
  ['mi-NZ', true],
  ['pjt', true],
  ['es-419', true],
  ['zh-Hant-TW', true],
  ['qq', false],
  ['en-OZ', false],
])('%s is a language: %s', (language, isValid) => {
  expect(errorsIn(patient({ language }))).toEqual(isValid ? [] : ['binding at Patient.language']);
});

test('a system is never a value set', () => {
  const finding = [`system-is-value-set at ${AT}.system`];
  expect(findingsIn(coded('http://hl7.org/fhir/ValueSet/administrative-gender', 'male'))).toEqual([finding, []]);
  expect(findingsIn(coded('https://example.org/ValueSet/a', 'b'))).toEqual([[], finding]);
});

describe('a display', () => {
  const gender = (display) => coded('http://hl7.org/fhir/administrative-gender', 'female', { display });

  test("that is not the code's is a warning", () => {
    expect(findingsIn(gender('Male'))).toEqual([[], [`display at ${AT}.display`]]);
    expect(textOf(gender('Male'), 'display')).toContain('means "Female"');
  });

  test('may differ in letter case, or be in the language of the resource', () => {
    expect([...warningsIn(gender('FEMALE')), ...warningsIn({ ...gender('Weiblich'), language: 'de' })]).toEqual([]);
  });
});

describe('a check digit', () => {
  test.each([
    [SNOMED, '22298006'],
    [SNOMED, '32570581000036105'],
    [LOINC, '718-7'],
    [LOINC, '60591-5'],
  ])('catches every mistyped digit of %s %s', (system, code) => {
    expect(findingsIn(coded(system, code))).toEqual([[], []]);
    for (const { index, 0: digit } of code.matchAll(/\d/g)) {
      const mistyped = code.slice(0, index) + ((Number(digit) + 3) % 10) + code.slice(index + 1);
      expect(findingsIn(coded(system, mistyped))).toEqual([[], [`check-digit at ${AT}.code`]]);
    }
  });

  test.each([
    [SNOMED, '22298006:363698007=80891009'],
    [LOINC, 'LA6576-8'],
  ])('is not looked for in %s %s', (system, code) => {
    expect(warningsIn(coded(system, code))).toEqual([]);
  });
});

test.each([
  [LOINC, '3141-9'],
  [SNOMED, '425024002'],
])("a body weight coded as %s %s needs R4's code too", (system, code) => {
  const weight = observation({
    category: [concept('http://terminology.hl7.org/CodeSystem/observation-category', 'vital-signs')],
    code: concept(system, code),
    subject: { reference: 'Patient/1' },
    effectiveDateTime: '2026-01-01',
    valueQuantity: { value: 70, unit: 'kg', system: 'http://unitsofmeasure.org', code: 'kg' },
  });
  expect(textOf(weight, 'slice-min')).toContain('29463-7');
  weight.code.coding.push({ system: LOINC, code: '29463-7' });
  expect(errorsIn(weight)).toEqual([]);
});
