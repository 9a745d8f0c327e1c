import { expect, test } from 'vitest';
import { parseJson } from '../../../src/fhir/json.ts';
import { entryLine, entryText, readEntry } from '../../../src/reading/entry.ts';
import { contradictsNoneKnown, isNoneKnown } from '../../../src/reading/none-known.ts';
import { allergy, amount, coded, medicine, NO_ALLERGY, result, verified } from './support.ts';

const nothing = () => undefined;
const read = (resource) => readEntry(resource, nothing, Date.parse('2026-06-01T00:00:00Z'));
const dose = (value, code) => ({ doseAndRate: [{ doseQuantity: amount(value, code) }] });
const repeating = (repeat) => ({ timing: { repeat } });

test.each([
  [{ ...dose(2, '[drp]'), site: { text: 'Right ear' }, method: { text: 'Instil' } }, '2 drops, Right ear, Instil'],
  [
    { maxDosePerAdministration: amount(1, 'g'), maxDosePerLifetime: amount(450, 'mg') },
    'at most 1 g per dose, at most 450 mg in a lifetime',
  ],
  [
    { ...dose(8, '[iU]'), ...repeating({ when: ['ACM', 'ACD'], offset: 15 }) },
    '8 units, 15 minutes before breakfast and 15 minutes before lunch',
  ],
  [{ ...dose(75, 'ug'), ...repeating({ when: ['HS'] }) }, '75 microgram, at bedtime'],
  [{ doseAndRate: [{ doseQuantity: { value: 0.5, unit: 'mcg' } }] }, '0.5 microgram'],
  [{ doseAndRate: [{ doseQuantity: { ...amount(5, 'ug'), unit: 'mg' } }] }, '5 mg (coded as microgram)'],
  [{ doseAndRate: [{ rateQuantity: amount(2, 'ug/kg/min') }] }, 'at 2 microgram per kg per minute'],
  [parseJson('{"doseAndRate":[{"doseQuantity":{"value":3.0,"unit":"mg"}}]}'), '3 mg'],
  [{ text: 'Two puffs', asNeededCodeableConcept: { text: 'wheeze' } }, 'Two puffs — as needed for wheeze'],
  [{ timing: { code: { coding: [{ code: 'QOD' }] } } }, 'every second day'],
  [repeating({ timeOfDay: ['00:30:00', '12:00:00'] }), 'at 12:30 am and 12:00 pm'],
  [repeating({ count: 1, periodUnit: 'd' }), '1 time per day (timing incomplete)'],
  [repeating({ frequency: 2, count: 6, periodUnit: 'wk' }), 'twice per week (timing incomplete), 6 times in all'],
  [repeating({ frequency: 1, when: ['HS'] }), 'at bedtime'],
  [{ timing: { code: { text: 'q.d.' } } }, 'once a day'],
  [dose(3, 'MCG'), '3 microgram'],
  [dose(3, 'I.U.'), '3 units'],
  [dose(3, '10*6.[iU]'), '3 million units'],
  [dose(3, 'ug{base}'), '3 microgram (base)'],
  [{ doseAndRate: [{ doseQuantity: { value: 3, ...coded('732936001').coding[0] } }] }, '3 tablets'],
  [{ doseAndRate: [{ doseQuantity: { value: 3, ...coded('42').coding[0] } }] }, '3 (unit: SNOMED CT code 42)'],
])('dosage %#', (dosage, words) => {
  expect(read(medicine('Synthetic', { dosage: [dosage] })).headline).toBe(words);
});

test('the steps of a taper are in sequence order', () => {
  const dosage = [3, 1, 2].map((sequence) => ({ sequence, ...dose(40 - sequence * 10, 'mg') }));
  expect(read(medicine('Prednisone', { dosage })).headline).toBe(
    'Step 1: 30 mg; then step 2: 20 mg; then step 3: 10 mg',
  );
});

test.each([
  [{ text: 'Digoxin', ...coded('1', 'Digoxin 62.5 microgram tablet') }, 'Digoxin 62.5 microgram tablet'],
  [{ text: 'Heart tablet', ...coded('1', 'Digoxin') }, 'Heart tablet (Digoxin)'],
  [{ text: 'Digoxin tablet', ...coded('1', 'Digoxin (substance)') }, 'Digoxin tablet'],
  [coded('387461009'), 'SNOMED CT code 387461009'],
])('a display is shown when the text says less: %j', (concept, name) => {
  expect(read(medicine(concept)).name).toBe(name);
});

test('a strength that is only in a contained Medication is in the name', () => {
  const ingredient = [{ itemCodeableConcept: { text: 'digoxin' }, strength: { numerator: amount(250, 'ug') } }];
  const contained = [{ resourceType: 'Medication', id: 'm', code: { text: 'Heart tablet' }, ingredient }];
  const entry = read(medicine(undefined, { contained, medicationReference: { reference: '#m' } }));
  expect(entry.name).toBe('Heart tablet (digoxin 250 microgram)');
});

test('a medicine that is not taken is never said to be taken', () => {
  const words = entryText(read(medicine('Aspirin', { status: 'not-taken', effectiveDateTime: '2026-01-02' })));
  expect(words).toBe('Aspirin [Not taken]. Date: 2 Jan 2026. Status: not-taken');
});

test.each([
  ['2018-04-09', false],
  ['2026-05-31', true],
  ['2026', true],
])('an active course that ends %s is current: %s', (end, isCurrent) => {
  const entry = read(medicine('Cefalexin', { effectivePeriod: { end } }));
  expect(entry.isCurrent).toBe(isCurrent);
  expect(entryLine(entry)).toBe(isCurrent ? 'Cefalexin' : 'Cefalexin [Ended 9 Apr 2018]');
});

test('a status is read from its own code system, and a refuted allergy agrees with "none known"', () => {
  const coding = [...coded('1', 'Ruled out').coding, ...verified('refuted').coding];
  const refuted = allergy('Latex', { verificationStatus: { coding } });
  expect(read(refuted)).toMatchObject({ isCurrent: false, badges: [{ text: 'Refuted' }] });
  expect([refuted, allergy('Latex'), NO_ALLERGY].map((each) => contradictsNoneKnown(each, nothing))).toEqual([
    false,
    true,
    false,
  ]);
  expect(isNoneKnown({ ...NO_ALLERGY, verificationStatus: verified('refuted') }, nothing)).toBe(false);
});

test.each([
  ['S', 'Susceptible', 'plain'],
  ['HH', 'Critically high', 'danger'],
])('the interpretation %s reads "%s"', (code, text, tone) => {
  expect(read(result('Test', '2026', { interpretation: [coded(code)] })).badges).toEqual([{ text, tone }]);
});

test('a result has its unit in words, its own precision, and its date as written', () => {
  const valueQuantity = parseJson('{"value":4.0,"code":"10*6/L"}');
  expect(entryText(read(result('Cells', '2026-03-01T00:00:00+11:00', { valueQuantity })))).toBe(
    'Cells: 4.0 million per L. Date: 1 Mar 2026, 12:00 am UTC+11. Status: final',
  );
});

test("an entry's own narrative is given when it says that it adds something", () => {
  const words = (status) =>
    entryText(read(allergy('Latex', { text: { status, div: '<div>Gloves <b>only</b></div>' } })));
  expect([words('additional'), words('generated')]).toEqual(['Latex. Narrative: Gloves only', 'Latex']);
});

test('a label on an entry, and an extension that changes its meaning, are seen at a glance', () => {
  const modifierExtension = [{ url: 'https://example.org/hearsay', valueBoolean: true }];
  const entry = read(medicine('Lithium', { meta: { security: [{ code: 'PSY' }] }, dosage: [{ modifierExtension }] }));
  expect(entry.badges.map(({ text }) => text)).toEqual(['An extension changes its meaning', 'Labelled: mental health']);
});
