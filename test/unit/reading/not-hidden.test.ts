// What a source says must be seen before anything is opened.
import { expect, test } from 'vitest';
import { render } from '../../../src/reading/render.ts';
import { allergy, amount, coded, combined, medicine, NO_ALLERGY, result, seen, summary } from './support.ts';

const [ALLERGIES, MEDICINES, PROBLEMS] = ['48765-2', '10160-0', '11450-4'];
const [DIRECTIVES, PREGNANCY, STORY] = ['42348-3', '10162-6', '81338-6'];
const MODIFIER = { modifierExtension: [{ url: 'https://example.org/hearsay', valueBoolean: true }] };

const narrative = (words, status = 'generated') => ({
  status,
  div: `<div xmlns="http://www.w3.org/1999/xhtml">${words}</div>`,
});
function one(code, content, more, clinic = 'North') {
  const bundle = summary(clinic, { [code]: content });
  Object.assign(bundle.entry[0].resource.section[0], more);
  return bundle;
}
const beside = (bundle, code, content) => seen(combined([bundle, one(code, content, {}, 'South')]));
const banner = (bundle) => seen(bundle).split('This document has no allergies section')[0];
const problem = (text, more) => ({ resourceType: 'Condition', code: { text }, ...more });
const consent = (more) => ({
  resourceType: 'Consent',
  status: 'active',
  category: [{ text: 'Advance directive' }],
  ...more,
});
const product = (more, display) =>
  medicine(undefined, {
    contained: [{ resourceType: 'Medication', id: 'm', ...more }],
    medicationReference: { reference: '#m', display },
  });
const holding = (text, numerator, denominator) =>
  product({
    code: { text },
    ingredient: [{ itemCodeableConcept: { text: 'base' }, strength: { numerator, denominator } }],
  });

test.each([
  [
    [100, 1000].map((value) => holding('Vitamin B12', amount(value, 'ug'))),
    /B12: strength.*100 microgram.*1000 microgram/,
  ],
  [
    [1, 5].map((value) => holding('Morphine 10 mg', amount(10, 'mg'), amount(value, 'mL'))),
    /Morphine: strength.*per mL.*per 5 mL/,
  ],
  [
    ['Tablet', 'Slow release'].map((text) => product({ code: { text: 'Morphine 10 mg' }, form: { text } })),
    /Morphine: form.*Tablet.*Slow release/,
  ],
])('two products under one name are two marked lines: %#', ([first, second], words) => {
  expect(beside(one(MEDICINES, [first]), MEDICINES, [second])).toMatch(words);
});

test.each([
  [holding('Digoxin 250 microgram', amount(250, 'ug'), amount(1, '{tbl}')), 'Digoxin 250 microgram Show everything'],
  [holding('Gliclazide', { value: 80, unit: 'MG' }, { value: 80, unit: 'MG' }), 'Gliclazide (base 80 mg)'],
  [product({ code: coded('42') }, 'Digoxin 250 microgram'), 'Digoxin 250 microgram'],
  [medicine(undefined, { medicationReference: { reference: 'urn:uuid:gone' } }), 'Cannot be shown'],
  [
    allergy('', {
      code: { coding: [...coded('1', 'Food allergy').coding, ...coded('2', 'Allergy to egg', 'urn:other').coding] },
    }),
    'Food allergy (Allergy to egg)',
  ],
  [
    problem('', { code: { coding: [...coded('1', 'Heart disease').coding, ...coded('2', 'Long QT').coding] } }),
    'Heart disease (Long QT)',
  ],
  [problem('Spina bifida', { subject: { reference: 'Patient/2', display: 'Her son' } }), 'Spina bifida About Her son'],
  [problem('Pregnancy', { abatementDateTime: '2012-05-06' }), 'Pregnancy Ended 6 May 2012'],
])('entry %# is read at a glance', (entry, words) => {
  expect(seen(one(MEDICINES, [entry]))).toContain(words);
});

test.each([
  [DIRECTIVES, consent(), 'No ventilation', 'Advance directive No ventilation'],
  [DIRECTIVES, consent({ provision: { code: [{ text: 'For CPR' }] } }), 'Not for CPR', 'Not for CPR'],
  [DIRECTIVES, consent({ policyRule: { text: 'No dialysis' } }), '', 'IHI Advance directive No dialysis'],
  [
    DIRECTIVES,
    consent({ sourceAttachment: { title: 'Plan', contentType: 'application/pdf' } }),
    '',
    'Plan (application/pdf, not shown here)',
  ],
  [
    DIRECTIVES,
    consent({ provision: { type: 'deny', code: [{ text: 'No CPR' }] } }),
    '',
    'directive No CPR (recorded as a refusal)',
  ],
  [DIRECTIVES, consent({ provision: { type: 'deny', code: [{ text: 'CPR' }] } }), '', 'Deny: CPR'],
  [PROBLEMS, problem('Twin pregnancy'), '', 'Pregnancy Twin pregnancy'],
  [PROBLEMS, problem('Pregnant, 20 weeks'), '', 'Pregnancy Pregnant, 20 weeks'],
  [PREGNANCY, result('Gestational age', '2026', { valueQuantity: amount(20, 'wk') }), '', 'Gestational age 20 weeks'],
  [
    PREGNANCY,
    result('Births', '2026', { valueInteger: 2 }),
    'Now 20 weeks pregnant',
    'Pregnancy Now 20 weeks pregnant',
  ],
])('warning %# is in the banner', (code, entry, words, expected) => {
  const bundle = one(code, [entry], { text: narrative(words) });
  expect(banner(bundle)).toContain(expected);
  expect(banner(combined([bundle]))).toContain(expected);
});

test('the banner leaves out a pregnancy that is over, and a narrative that repeats its entry', () => {
  const over = [problem('Pregnancy', { abatementDateTime: '2012' }), problem('History of ectopic pregnancy')];
  expect(banner(one(PROBLEMS, over))).not.toMatch(/pregnancy/i);
  const repeated = one(DIRECTIVES, [consent({ policyRule: { text: 'No dialysis' } })], {
    text: narrative('No dialysis, active'),
  });
  expect(banner(repeated).match(/dialysis/g)).toHaveLength(1);
});

test('a death with no known date is in the banner, and there is no age', () => {
  const _deceasedDateTime = {
    extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }],
  };
  const words = banner(summary('North', {}, { birthDate: '1950-01-02', _deceasedDateTime }));
  expect(words).toContain('Deceased Date not recorded');
  expect(words).not.toContain('years');
});

test('what a narrative says beyond its entries is quoted, and nothing else', () => {
  const words = (text) => beside(one(ALLERGIES, [allergy('Pollen')], { text: narrative(text) }), ALLERGIES, []);
  expect(words('Pollen. Collapsed after cefazolin')).toContain('also says: Collapsed after cefazolin North');
  expect(words('Allergy to pollen, active since 2019')).not.toContain('also says');
});

test.each([
  ['The patient has allergies', true],
  ['Drug allergy', true],
  ['Has a drug allergy, no information available', true],
  ['The patient has not been asked', false],
  ['Information unavailable', false],
])('"%s" contradicts "none known": %s', (text, disagrees) => {
  const bundle = one(ALLERGIES, text, { emptyReason: coded('unavailable') });
  expect(beside(bundle, ALLERGIES, [NO_ALLERGY]).includes('disagree')).toBe(disagrees);
});

test.each(['additional', 'extensions'])('a narrative whose status is %s is not folded away', (status) => {
  const lithium = (more) => [medicine(coded('1', 'Lithium'), more)];
  const earlier = lithium({ text: narrative('Hold: toxic level', status) });
  expect(beside(one(MEDICINES, lithium()), MEDICINES, earlier)).toContain('Hold: toxic level');
});

test.each([
  [['food'], 'No known food allergy Contradicted'],
  [undefined, 'No known food allergy Another summary records an allergy'],
  [['medication'], 'No known food allergy North'],
])('a narrow denial beside an allergy of category %j', (category, words) => {
  const denial = allergy('', { code: coded('429625007', 'No known food allergy') });
  expect(beside(one(ALLERGIES, [denial]), ALLERGIES, [allergy('Synthetic', { category })])).toContain(words);
});

test.each([
  ['completed', false],
  ['active', true],
])('a course that is %s disagrees with "no current medicines": %s', (status, disagrees) => {
  const none = one(MEDICINES, [medicine(coded('1234391000168107', 'No known current medicines'))]);
  expect(beside(none, MEDICINES, [medicine('Cefalexin', { status })]).includes('disagree')).toBe(disagrees);
});

test.each(['<s>5</s>', '<DEL>5</DEL>', '<strike>5</strike>', '<span class="strikethrough">5</span>'])(
  '%s stays struck out in a malformed narrative',
  (struck) => {
    expect(render(one(MEDICINES, `Digoxin ${struck}2 mg<br>`))).toContain('Digoxin  <s>5</s> 2 mg');
  },
);

test('a modifier extension or a focus is marked, in a combined summary too', () => {
  const [modified, focused, whole] = [MODIFIER, { focus: { display: 'Her son' } }, {}].map((more) =>
    one(ALLERGIES, [allergy('Latex')], more),
  );
  expect(seen(combined([whole]))).not.toMatch(/changes|no allergies section/);
  Object.assign(whole.entry[0].resource, MODIFIER);
  expect(seen(modified)).toContain('An extension changes the meaning of this section');
  expect(seen(focused)).toContain('This section is about Her son');
  expect(seen(whole)).toContain('An extension changes its meaning');
  for (const bundle of [modified, focused, whole]) expect(seen(combined([bundle]))).toContain('Read its own summary');
});

test("a combined summary shows the patient's story, and says that it has no allergies section", () => {
  expect(beside(one(STORY, 'I want to stay at home'), PROBLEMS, [])).toMatch(/no allergies section.*stay at home/);
});

test('a narrative that only lists the elements is not shown', () => {
  const text = narrative('<p>Generated Narrative: MedicationStatement</p>', 'extensions');
  expect(seen(one(MEDICINES, [medicine('Lithium', { text })]))).not.toContain('Generated');
});
