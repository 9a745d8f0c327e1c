import { describe, expect, test } from 'vitest';
import { isResourceType } from '../../../../src/fhir/element-model.ts';
import { elementModel } from '../../../../src/generated/element-model.ts';
import { ABSENT, errorsIn, observation, patient, textOf, warningsIn } from './support.ts';

const note = { extension: [{ url: 'https://example.org/note', valueString: 'x' }] };

describe('the JSON form', () => {
  test.each([
    ['an unknown element', { dateOfBirth: '1980' }, 'unknown-element at Patient.dateOfBirth'],
    ['a name that objects inherit', { constructor: 'x' }, 'unknown-element at Patient.constructor'],
    ['a name that is no FHIRPath', { 'a b': 1 }, 'unknown-element at Patient'],
    ['an underscore before a complex element', { _name: [note] }, 'unknown-element at Patient._name'],
    [
      'resourceType in a data type',
      { name: [{ resourceType: 'HumanName' }] },
      'unknown-element at Patient.name[0].resourceType',
    ],
    ['an object for a list', { name: { family: 'A' } }, 'json-form at Patient.name'],
    ['a list for one value', { gender: ['male'] }, 'json-form at Patient.gender'],
    ['text for an object', { maritalStatus: 'M' }, 'json-form at Patient.maritalStatus'],
    ['an object for text', { gender: { code: 'male' } }, 'primitive at Patient.gender'],
    ['null', { active: null }, 'json-form at Patient.active'],
    ['null for a list', { name: null }, 'json-form at Patient.name'],
    ['null in a list', { name: [{ given: ['A', null] }] }, 'json-form at Patient.name[0].given[1]'],
    ['an empty list', { name: [] }, 'json-form at Patient.name'],
    ['an empty object', { name: [{}] }, 'ele-1 at Patient.name[0]'],
    ['an object with only an id', { name: [{ id: 'a' }] }, 'ele-1 at Patient.name[0]'],
    ['a primitive with only an id', { _birthDate: { id: 'a' } }, 'ele-1 at Patient.birthDate'],
    ['an empty partner of a primitive', { birthDate: '1980', _birthDate: {} }, 'ele-1 at Patient.birthDate'],
    ['a partner that is not an object', { birthDate: '1980', _birthDate: 'x' }, 'json-form at Patient.birthDate'],
    [
      'an error in a _name property that comes first',
      { _active: { extension: [{ valueString: 'x' }] }, active: true },
      'required at Patient.active.extension[0].url',
    ],
    [
      'two types of a choice',
      { deceasedBoolean: true, deceasedDateTime: '2020' },
      'choice at Patient.deceasedDateTime',
    ],
    ['a missing element', { link: [{ type: 'refer' }] }, 'required at Patient.link[0].other'],
    ['an extension in place of the id', { _id: note }, 'resource-id at Patient.id'],
  ])('%s is one error', (_, elements, error) => {
    expect(errorsIn(patient(elements))).toEqual([error]);
  });

  test.each([
    ['an extension in place of a value', { _birthDate: ABSENT }],
    ['a value with an id', { birthDate: '1980', _birthDate: { id: 'a' } }],
    ['a choice with its partner', { _deceasedBoolean: note, deceasedBoolean: true }],
    ['nulls that keep two lists in step', { name: [{ given: ['A', null], _given: [null, note] }] }],
    ['undefined, which JSON leaves out', { gender: undefined, name: undefined }],
  ])('%s is valid', (_, elements) => {
    expect(errorsIn(patient(elements))).toEqual([]);
  });

  test('a misspelt element gets a suggestion', () => {
    expect(textOf(patient({ birthdate: '1980' }), 'unknown-element')).toContain('Did you mean birthDate?');
    expect(textOf(patient({ deceased: true }), 'unknown-element')).toContain('deceasedBoolean or deceasedDateTime');
  });

  test('a recursive element is checked at every depth', () => {
    const item = [{ linkId: '1', type: 'group', item: [{ linkId: '2', type: 'group', item: [{ type: 'string' }] }] }];
    expect(errorsIn({ resourceType: 'Questionnaire', status: 'draft', item })).toEqual([
      'required at Questionnaire.item[0].item[0].item[0].linkId',
    ]);
  });
});

test('each of the 146 resource types of R4 can be checked', () => {
  const types = Object.keys(elementModel).filter(isResourceType);
  expect(types).toHaveLength(146);
  for (const resourceType of types) {
    expect(errorsIn({ resourceType, stray: 1 })).toContain(`unknown-element at ${resourceType}.stray`);
  }
});

test.each(['Resource', 'DomainResource', 'HumanName', 'patient', '__proto__'])(
  '%s is not a resource type',
  (resourceType) => {
    expect(errorsIn({ resourceType })).toEqual([`resource-type at ${resourceType}`]);
    expect(errorsIn(patient({ contained: [{ resourceType }] }))).toContain('resource-type at Patient.contained[0]');
  },
);

describe('primitives', () => {
  const holding = (type, value) => patient({ extension: [{ url: 'https://example.org/a', [`value${type}`]: value }] });
  const UUID = 'urn:uuid:0f2c7a52-4c1d-4f4e-8d8a-6b7c9e105b0f';

  test.each([
    ['Boolean', [true, false], ['true', 0]],
    ['Integer', [0, -(2 ** 31), 2 ** 31 - 1], [1.5, 2 ** 31, '1']],
    ['UnsignedInt', [0], [-1]],
    ['PositiveInt', [1], [0]],
    ['Decimal', [0, -2.5, 1e30], ['2.5', Number.NaN, Infinity]],
    ['String', ['a', ' a\n\tb', '𠮷'], ['', 'a\u0000', 'x'.repeat(2 ** 20 + 1), 1]],
    ['Code', ['a', 'a b', 'é'], [' a', 'a ', 'a  b', 'a\tb']],
    ['Id', ['a-1.B'], ['a_b', 'a'.repeat(65)]],
    ['Uri', ['a', 'https://example.org/é', UUID], ['a b', 'urn:uuid:1', 'urn:oid:1.02', 'oid:1.2']],
    ['Canonical', ['https://example.org/a|1', 'urn:oid:1.2.3|1', '#a'], ['ValueSet/a']],
    ['Oid', ['urn:oid:1.2.36.0'], ['1.2.36', 'urn:oid:3.1', 'urn:oid:1.', 'urn:oid:1..2']],
    ['Uuid', [UUID], [UUID.slice(9), UUID.replace('f', 'F')]],
    ['Base64Binary', ['SGk=', 'a/+9', 'SGVs\r\nbG8h', 'AAAA'.repeat(2 ** 20)], ['SGk', 'S=Gk', 'a-_9', 'A===', ' ']],
    [
      'Date',
      ['1983', '1983-08', '2000-02-29'],
      ['0000', '83', '1983-8-1', '1900-02-29', '2023-04-31', '2023-01-01T00:00:00Z'],
    ],
    [
      'DateTime',
      ['2024', '2024-12-21T23:59:60.123456+10:30'],
      ['2024-12-21T10:00:00', '2024-12-21T10:00Z', '2024-12-21T24:00:00Z', '2024-12-21T10:00:00+14:30'],
    ],
    ['Instant', ['2024-12-21T10:00:00Z'], ['2024-12-21']],
    ['Time', ['23:59:59.5'], ['23:59', '23:59:59Z']],
  ])('%s', (type, valid, invalid) => {
    for (const value of valid) expect(errorsIn(holding(type, value))).toEqual([]);
    for (const value of invalid)
      expect(errorsIn(holding(type, value))).toEqual([`primitive at Patient.extension[0].value${type}`]);
  });

  test('an integer may not be written as a decimal', () => {
    expect(textOf('{"resourceType":"Patient","multipleBirthInteger":2.0}', 'primitive')).toContain(
      'may not be written 2.0',
    );
  });
});

describe("R4's rules for data types", () => {
  const photo = (attachment) => patient({ photo: [{ contentType: 'text/plain', data: 'SGVsbG8=', ...attachment }] });
  const label = { system: 'http://terminology.hl7.org/CodeSystem/v3-ActReason', code: 'HTEST' };

  test.each([
    ['cpt-2 at Patient.telecom[0]', patient({ telecom: [{ value: '1' }] })],
    ['per-1 at Observation.effectivePeriod', observation({ effectivePeriod: { start: '2021', end: '2020-06' } })],
    ['rng-2 at Observation.valueRange', observation({ valueRange: { low: { value: 2 }, high: { value: 1 } } })],
    ['sqty-1 at Observation.valueRange.low', observation({ valueRange: { low: { value: 2, comparator: '<' } } })],
    ['absolute-system at Patient.identifier[0].system', patient({ identifier: [{ system: 'local', value: '1' }] })],
    [
      'uri-identifier at Patient.identifier[0].value',
      patient({ identifier: [{ system: 'urn:ietf:rfc:3986', value: '1.2' }] }),
    ],
    ['attachment-size at Patient.photo[0].size', photo({ size: 8 })],
    ['attachment-hash at Patient.photo[0].hash', photo({ hash: 'AAAA' })],
    ['security-label at Patient.meta.security[1]', patient({ meta: { security: [label, { ...label }] } })],
  ])('%s', (error, resource) => {
    expect(errorsIn(resource)).toContain(error);
  });

  test('the right size and hash pass', () => {
    expect(errorsIn(photo({ size: 5, hash: '9/+ei3uy4Jtwk1pdeF4MxdnQq/A=' }))).toEqual([]);
  });

  test.each([
    { start: '2019', end: '2020-06' },
    { start: '2020-06-01', end: '2020-06-01T22:00:00-05:00' },
    { start: '2020-06-01T09:00:00+10:00', end: '2020-06-01' },
    { start: '2020-06-01T10:00:00+10:00', end: '2020-06-01T01:00:00Z' },
  ])('a period from $start to $end is in order', (effectivePeriod) => {
    expect(errorsIn(observation({ effectivePeriod }))).toEqual([]);
  });

  test.each([
    { start: '2020', end: '2020-06' },
    { start: '2020-06-01T10:00:00+10:00', end: '2020-06-01' },
    { start: '2020-06-01', end: '2020-06-01T15:00:00+10:00' },
  ])('a period from $start to $end has no known order', (effectivePeriod) => {
    expect(errorsIn(observation({ effectivePeriod }))).toEqual(['per-1 at Observation.effectivePeriod']);
  });
});

describe('extensions', () => {
  const birthTime = { url: 'http://hl7.org/fhir/StructureDefinition/patient-birthTime', valueDateTime: '1980-01-01' };
  const translation = (...parts) => ({
    name: [
      {
        text: 'A',
        _text: { extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/translation', extension: parts }] },
      },
    ],
  });
  const lang = { url: 'lang', valueCode: 'vi' };
  const content = { url: 'content', valueString: 'B' };
  const TRANSLATION = 'Patient.name[0].text.extension[0]';

  test.each([
    [[], { birthDate: '1980-01-01', _birthDate: { extension: [birthTime] } }],
    [[], translation(lang, content)],
    [['extension-context at Patient.extension[0]'], { extension: [birthTime] }],
    [
      ['type at Patient.birthDate.extension[0].valueString'],
      { _birthDate: { extension: [{ url: birthTime.url, valueString: 'x' }] } },
    ],
    [['extension-modifier at Patient.modifierExtension[0]'], { modifierExtension: ABSENT.extension }],
    [['extension-url at Patient.extension[0].url'], { extension: [{ url: 'room', valueString: '4' }] }],
    [['ext-1 at Patient.extension[0]'], { extension: [{ url: 'https://example.org/a' }] }],
    [[`slice-min at ${TRANSLATION}.extension`], translation(lang)],
    [[`slice-max at ${TRANSLATION}.extension[2]`], translation(lang, content, { ...lang })],
    [[`slice-closed at ${TRANSLATION}.extension[2]`], translation(lang, content, { url: 'tone', valueString: 'x' })],
  ])('%j', (errors, elements) => {
    expect(errorsIn(patient(elements))).toEqual(errors);
  });

  test('an unknown extension is silent, and an unknown modifier is a warning', () => {
    expect(warningsIn(patient(note))).toEqual([]);
    expect(warningsIn(patient({ modifierExtension: note.extension }))).toEqual([
      'extension-unknown at Patient.modifierExtension[0]',
    ]);
  });
});
