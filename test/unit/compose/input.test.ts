import { describe, expect, test } from 'vitest';
import { compose } from '../../../src/compose/index.ts';
import { serialise } from '../../../src/fhir/parse.ts';
import { sample } from '../fhir/support.ts';
import { allergy, bundleOf, composed, FIXED, ihi, listingOf, loinc, patient, result, stranger, to } from './support.ts';

const records = [patient, allergy('egg')];
const ndjson = (resources) => resources.map((each) => JSON.stringify(each)).join('\r\n');
const BASE = 'https://clinic.test/fhir';
const UUID = 'urn:uuid:5d0c7f0e-1b0a-4d57-9a55-3f1f6f0c2a11';

describe('forms of input', () => {
  test.each([
    ['NDJSON with CRLF and blank lines', `\r\n${ndjson(records)}\r\n\r\n`],
    ['UTF-16 with a byte-order mark', Buffer.from(`\uFEFF${ndjson(records)}`, 'utf16le')],
    ['an ArrayBuffer', new TextEncoder().encode(ndjson(records)).buffer],
    ['a JSON list', JSON.stringify(records, null, 2)],
    ['XML', records.map((each) => serialise(each, 'xml'))],
    [
      'a searchset',
      bundleOf(
        'searchset',
        records.map((each) => [`${BASE}/${each.resourceType}/${each.id}`, each]),
      ),
    ],
    ['the same resource twice', [...records, allergy('egg')]],
  ])('%s gives the same summary', (_, input) => {
    expect(composed(input).bundle).toEqual(composed(records).bundle);
  });

  test('a decimal keeps its precision', () => {
    const text = JSON.stringify(result('k', { valueString: undefined, valueQuantity: { value: 4.5 } })).replace(
      '4.5',
      '4.50',
    );
    expect(composed([patient, text]).json).toContain('"value":4.50');
  });

  test.each([
    [`${ndjson(records)}\n{"resourceType":"Aller`, /^a:3: The JSON is malformed.*\(line 3, column/],
    [`{"resourceType":\n${ndjson(records)}`, /^a: The JSON is malformed/],
    [`${ndjson(records)}\n{"id":"x"}`, /^a:3: This is not a FHIR resource/],
    ['{"resourceType":"Allergy"}', /has no resource type "Allergy"/],
    ['<Patient xmlns="http://hl7.org/fhir"><id', /^a: .*XML/],
  ])('damaged content stops it, even if optional: %#', (content, reason) => {
    expect(() => compose([patient, { name: 'a', content, optional: true }])).toThrow(reason);
  });

  test.each(['{"name":"a package"}', '<project/>', 'plain words'])('%s is passed over only if optional', (content) => {
    expect(composed([patient, { name: 'a', content, optional: true }]).notes).toMatchObject([
      { about: 'a', reason: 'not-fhir' },
    ]);
    expect(() => compose([patient, { name: 'a', content }])).toThrow('a: It holds no FHIR resource');
  });

  test("a document's entries are composed again, and its story is kept", () => {
    const document = JSON.parse(sample);
    const div = '<div xmlns="http://www.w3.org/1999/xhtml"><p>I want to stay at home.</p></div>';
    const before = Object.values(listingOf(document)).flat().sort();
    document.entry[0].resource.section.push({
      title: 'Story',
      code: loinc('81338-6'),
      text: { status: 'additional', div },
    });
    const { listed, section } = composed(document, { patient: undefined });
    expect(listed).toEqual(before);
    expect(section('81338-6').text.div).toContain('I want to stay at home.');
  });
});

describe('copies', () => {
  test.each([
    [{ versionId: '9' }, { versionId: '10' }],
    [{ lastUpdated: '2025-01-01T09:00:00+10:00' }, { lastUpdated: '2025-01-01T00:00:00Z' }],
  ])('the later version is used: %j', (earlier, later) => {
    const versions = [allergy('a', { meta: later, code: { text: 'new' } }), allergy('a', { meta: earlier })];
    const { listed, resource, reasons } = composed([patient, ...versions]);
    expect([listed, resource('a').code.text, reasons('a')]).toEqual([['a'], 'new', ['earlier-version']]);
  });

  test('copies that differ, with no order between them, are both kept', () => {
    expect(composed([patient, allergy('a'), allergy('a', { code: { text: 'egg' } })]).listed).toEqual(['a', 'a']);
  });
});

describe('the patient', () => {
  test.each(['pat', 'Patient/pat', `${BASE}/Patient/pat`, `${ihi(1).system}|${ihi(1).value}`])(
    'is found by %s',
    (name) => {
      const input = [bundleOf('collection', [[`${BASE}/Patient/pat`, patient]]), stranger, allergy('egg')];
      expect(composed(input, { patient: name }).listed).toEqual(['egg']);
    },
  );

  test.each([
    [[patient], 'nobody', 'The input has no Patient "nobody".'],
    [[patient, stranger], undefined, 'The input has 2 Patients, who may be different people'],
    [[patient, { ...stranger, id: 'pat' }], 'pat', '"pat" names 2 Patients'],
  ])('is never guessed: %#', (input, name, reason) => {
    expect(() => compose(input, { patient: name })).toThrow(reason);
  });

  test.each([
    to(`${BASE}/Patient/pat`),
    to('Patient/pat/_history/2'),
    to(UUID),
    to(`Patient?identifier=${encodeURIComponent(`${ihi(1).system}|${ihi(1).value}`)}`),
    { identifier: ihi(1) },
  ])('is recognised in %j', (link) => {
    const input = bundleOf('transaction', [
      [UUID, patient],
      [undefined, allergy('egg', { patient: link })],
    ]);
    expect(composed([input, stranger]).listed).toEqual(['egg']);
  });

  test.each([to('https://elsewhere.test/fhir/Patient/pat'), { ...to('Patient/pat'), identifier: ihi(2) }, undefined])(
    'may not be %j, so the entry is left out, and the section says so',
    (link) => {
      const { listed, reasons, section } = composed([patient, allergy('nut'), allergy('egg', { patient: link })]);
      expect([listed, reasons('egg')]).toEqual([['nut'], ['unknown-patient']]);
      expect(section('48765-2').text.div).toContain('INCOMPLETE: 1 entry was left out');
    },
  );

  test('the base says which absolute references are to the files', () => {
    const input = [patient, allergy('nut'), allergy('egg', { patient: to(`${BASE}/Patient/pat`) })];
    expect(composed(input, { base: `${BASE}/` }).listed).toEqual(['egg', 'nut']);
  });

  test("a document's Patient is not taken for a file's, whose id it shares", () => {
    const documents = [UUID, `${UUID.slice(0, -1)}2`].map((url) =>
      bundleOf('collection', [[url, { ...stranger, id: 'pat' }]]),
    );
    expect(composed([...records, ...documents], { patient: `${ihi(1).system}|${ihi(1).value}` }).listed).toEqual([
      'egg',
    ]);
  });

  test('one id on two servers is two people', () => {
    const from = (base, who, id) =>
      bundleOf('searchset', [
        [`${base}/Patient/pat`, { ...who, id: 'pat' }],
        [`${base}/AllergyIntolerance/${id}`, allergy(id)],
      ]);
    const input = [from(BASE, patient, 'egg'), from('https://elsewhere.test', stranger, 'nut')];
    expect(composed(input, { patient: `${BASE}/Patient/pat` }).listed).toEqual(['egg']);
  });
});

test.each([
  [{ time: '2026-01-01' }, 'The time must be an instant'],
  [{ id: '7' }, 'The id must be a UUID'],
  [{ latest: 0 }, '"latest" must be a whole number'],
  [{ exclude: ['Condition/typo'] }, '"Condition/typo" is neither a resource type nor a resource in the input.'],
  [{ author: 'Patient/other' }, 'The author "Patient/other" is not a resource in the input that'],
])('the option %j is refused', (options, reason) => {
  expect(() => compose([patient, stranger], { patient: 'pat', ...FIXED, ...options })).toThrow(reason);
});
