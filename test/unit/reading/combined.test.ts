import { expect, test } from 'vitest';
import { allergy, amount, coded, combined, medicine, NO_ALLERGY, seen, summary, verified } from './support.ts';

const fromTwo = (code, one, other) =>
  seen(combined([summary('North', { [code]: one }), summary('South', { [code]: other })]));
const named = (code, display) => ({ ...coded(code, display), text: 'Lithium' });
const nightly = (value) => ({ dosage: [{ text: 'at night', doseAndRate: [{ doseQuantity: amount(value, 'mg') }] }] });

test.each([
  [
    medicine('ramipril (BRAND) tablet', nightly(5)),
    medicine('Ramipril 10 mg', nightly(10)),
    /summaries differ on ramipril: dose/,
  ],
  [
    medicine(named('1', 'Lithium 250 mg tablet')),
    medicine(named('2', 'Lithium 450 mg tablet')),
    /differ on Lithium: strength Lithium 250 mg tablet North.*Lithium 450 mg tablet South/,
  ],
  [
    medicine('Quetiapine', nightly(25)),
    medicine('Quetiapine', nightly(200)),
    /differ on Quetiapine: dose.*25 mg North.*200 mg South/,
  ],
  [
    medicine('Ramipril (Brand) 5 mg', { status: 'stopped' }),
    medicine('Ramipril 5mg'),
    /differ on Ramipril: status.*South.*Stopped North/,
  ],
  [
    medicine(coded('1', 'Frusemide'), nightly(20)),
    medicine(coded('1', 'Furosemide'), nightly(40)),
    /differ on Frusemide: dose/,
  ],
])('one medicine has one row, which is marked: %#', (one, other, words) => {
  expect(fromTwo('10160-0', [one], [other])).toMatch(words);
});

test('a medicine that two clinics agree on is one line with both sources', () => {
  const words = fromTwo('10160-0', [medicine('Ramipril', nightly(5))], [medicine('Ramipril', nightly(5))]);
  expect(words).toContain('Ramipril at night — 5 mg North, 3 Feb 2026 South, 3 Feb 2026');
  expect(words).not.toContain('differ');
});

test('another clinic\'s narrative comes ahead of "no known allergy", which is marked', () => {
  expect(fromTwo('48765-2', [NO_ALLERGY], 'Collapsed after cefazolin')).toMatch(
    /Collapsed after cefazolin.*The summaries disagree.*stated by North/,
  );
});

test('a refuted allergy and "none known" do not disagree', () => {
  const words = fromTwo('48765-2', [NO_ALLERGY], [allergy('Latex', { verificationStatus: verified('refuted') })]);
  expect(words).toMatch(/No known allergy North.*Not current \(1\): Latex \(refuted\)/);
  expect(words).not.toMatch(/disagree|Contradicted/);
});

test('the reader is told who reported a death, and what is missing', () => {
  const sources = [summary('North', { '48765-2': [NO_ALLERGY] }), summary('South', {}, { deceasedBoolean: true })];
  const gaps = { notLatest: 2, overLimit: 1, retracted: [{ id: 'w', name: 'West' }], hasOpenReview: true };
  expect(seen(combined(sources, gaps))).toMatch(
    /Deceased Date not recorded South.*identity is under review.*1 older summary is left out.*West has no current summary.*Left out: 2 earlier/,
  );
});
