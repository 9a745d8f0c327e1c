import { expect, test } from 'vitest';
import { discrepancyOf } from '../../../src/reading/discrepancies.ts';
import { dosageText } from '../../../src/reading/dosage.ts';
import { entryOf } from '../../../src/reading/entry.ts';
import { Located } from '../../../src/reading/resolver.ts';
import { ALLERGIES, MEDICINES } from '../../../src/reading/sections.ts';

const mg = (value) => ({ value, unit: 'mg' });
const coded = (code, display) => ({ coding: [{ code, display }] });
const entry = (resource) => entryOf(new Located({ contained: [{ ...resource, id: 'a' }] }), { reference: '#a' });
const allergy = (code, more) => entry({ resourceType: 'AllergyIntolerance', code, ...more });
const medicine = (text, status) =>
  entry({ resourceType: 'MedicationStatement', medicationCodeableConcept: { text }, status });

test.each([
  [{ timing: { repeat: { frequency: 1, period: 1, periodUnit: 'wk', dayOfWeek: ['mon'] } } }, 'once a week, on Monday'],
  [{ timing: { repeat: { period: 4, periodMax: 6, periodUnit: 'h' } } }, 'every 4 to 6 hours'],
  [{ timing: { repeat: { period: 1, periodMax: 2, periodUnit: 'd' } } }, 'every 1 to 2 days'],
  [{ timing: { repeat: { frequency: 1, frequencyMax: 3, period: 1, periodUnit: 'd' } } }, '1 to 3 times a day'],
  [{ doseAndRate: [{ doseRange: { low: mg(5), high: mg(10) } }], asNeededBoolean: true }, '5 to 10 mg, as needed'],
  [{ doseAndRate: [{ doseRange: { low: mg(500), high: { value: 1, unit: 'g' } } }] }, '500 mg to 1 g'],
  [{ maxDosePerPeriod: { numerator: mg(40), denominator: { value: 1, unit: 'day' } } }, 'at most 40 mg per day'],
  [{ text: 'One daily', additionalInstruction: [{ text: 'With food' }] }, 'One daily. With food'],
])('the dosage %j reads "%s"', (dosage, text) => {
  expect(dosageText([dosage], new Located({}))).toBe(text);
});

test.each([
  [{ valueQuantity: { value: 0, unit: 'mg' } }, '0 mg'],
  [{ valueQuantity: { comparator: '<', value: 5, code: 'ng/L' } }, 'less than 5 ng/L'],
  [{ valueBoolean: false }, 'No'],
  [{ valueInteger: 0 }, '0'],
  [{ valueDateTime: '2009' }, '2009'],
  [{ valueDateTime: '2024-03-01' }, '1 Mar 2024'],
])('the value %j reads "%s"', (observation, text) => {
  expect(entry({ resourceType: 'Observation', ...observation }).headline).toBe(text);
});

test.each([
  [{ resourceType: 'MedicationStatement', status: 'completed' }, 'Completed'],
  [{ resourceType: 'MedicationStatement', status: 'not-taken' }, 'Not taken'],
  [{ resourceType: 'MedicationRequest', status: 'active', doNotPerform: true }, 'Do not give'],
  [{ resourceType: 'Immunization', status: 'not-done' }, 'Not done'],
  [{ resourceType: 'Condition', verificationStatus: coded('entered-in-error') }, 'Entered in error'],
])('%j does not look current', (resource, text) => {
  expect(entry(resource)).toMatchObject({ isCurrent: false, badges: [{ text }] });
});

const NONE = allergy(coded('716186003', 'No known allergy'));
const PEANUT = allergy(coded('762952008', 'Peanut'));

test.each([
  [ALLERGIES, [PEANUT], 'NKDA', /says that none is known, but the coded entries record Peanut/],
  [ALLERGIES, [PEANUT], 'No known drug allergies. Peanuts cause hives.', undefined],
  [ALLERGIES, [NONE], 'The patient has no known allergies (reported 3 March 2025).', undefined],
  [ALLERGIES, [NONE], 'Latex', /narrative says something more/],
  [ALLERGIES, [NONE, PEANUT], 'Peanut', /another records one/],
  [ALLERGIES, [allergy(coded('1', 'Egg'), { verificationStatus: coded('refuted') })], 'Nil known', undefined],
  [MEDICINES, [medicine('Warfarin 5 mg tablet', 'active')], 'Apixaban 5 mg tablet', /record Warfarin/],
  [MEDICINES, [medicine('Prednisolone', 'active')], 'Prednisone', /record Prednisolone/],
  [MEDICINES, [medicine('Warfarin', 'stopped')], 'No current medicines', undefined],
])('case %#: a narrative is compared with its entries', (code, entries, narrative, expected) => {
  const found = discrepancyOf({ code, entries, narrative, isNilKnown: false });
  expect(found).toEqual(expected && expect.stringMatching(expected));
});
