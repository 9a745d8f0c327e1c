import { expect, test } from 'vitest';
import { WALTERS_SUMMARIES } from '../../../../src/demo/many-sources.ts';
import { allergy, directive, medicine, snomed, summaryOf } from '../../../../src/demo/summary.ts';
import { combine } from '../../../../src/features/summary/combine.ts';
import { combinedFactsOf } from '../../../../src/fhir/combined-facts.ts';
import { validate } from '../../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE } from '../../../../src/validator/validation/summary.ts';
import { errorsOf } from '../../../support/replies.ts';

const HL7 = 'http://terminology.hl7.org/CodeSystem';
const [ALLERGIES, MEDICINES, DIRECTIVES] = ['48765-2', '10160-0', '42348-3'];
const NO_GAPS = { notLatest: 0, overLimit: 0, retracted: [], hasOpenReview: false };
const [{ patient, clinic }] = WALTERS_SUMMARIES;

const coded = (system, code) => ({ coding: [{ system: `${HL7}/${system}`, code }] });
const label = (code) => ({ system: `${HL7}/v3-ActCode`, code });
const sectionOf = (bundle, code) => bundle.entry[0].resource.section.find((each) => each.code.coding[0].code === code);
const listed = (bundle, code) =>
  (sectionOf(bundle, code).entry ?? []).map(
    ({ reference }) => bundle.entry.find(({ fullUrl }) => fullUrl === reference).resource,
  );
const reasonOf = (bundle, code) => sectionOf(bundle, code).emptyReason?.coding[0].code;
const partsOf = (bundle, code) =>
  combinedFactsOf(bundle).sources.map(({ parts }) =>
    parts.find(({ sectionId }) => sectionId === sectionOf(bundle, code).id),
  );
const marksOf = (bundle, code) => partsOf(bundle, code).map(({ marks }) => marks);

const NONE_KNOWN = allergy(snomed('716186003', 'No known allergy'));
const PENICILLIN = allergy(snomed('764146007', 'Penicillin'));
const changed = (item, elements) => ({ ...item, resource: { ...item.resource, ...elements } });

/** A summary, as it would be parsed. */
const source = (items = [], plan = {}) =>
  JSON.parse(JSON.stringify(summaryOf({ clinic, patient, date: '2026-01-05T09:00:00Z', items, ...plan })));

/** A summary with one section that has no entries. */
function empty(code, words, reason) {
  const bundle = source(code === DIRECTIVES ? [directive('')] : []);
  const section = sectionOf(bundle, code);
  section.text.div = `<div xmlns="http://www.w3.org/1999/xhtml">${words}</div>`;
  if (reason) section.emptyReason = coded('list-empty-reason', reason);
  return bundle;
}

/** Combines summaries, the latest first, and insists that the result is valid. */
function combined(...bundles) {
  const info = (place) => ({ url: `https://gateway.test/fhir/DocumentReference/${place}`, labels: [], isAuPs: true });
  const text = JSON.stringify(
    combine(
      bundles.map((bundle, place) => ({ bundle, info: info(place) })),
      NO_GAPS,
      Date.now(),
    ),
  );
  expect(errorsOf(validate(text, { profile: AU_PS_BUNDLE }))).toEqual([]);
  return JSON.parse(text);
}

test('only a combined summary has its facts', () => {
  expect(combinedFactsOf(source())).toBeUndefined();
  expect(combinedFactsOf(combined(source()))).toMatchObject({ ...NO_GAPS, sources: [{ marks: [] }] });
});

test('a combined summary that is published again is one source', () => {
  expect(combinedFactsOf(combined(combined(source(), source()))).sources).toHaveLength(1);
});

test("a section has a neutral title, and each source's own is kept with its words", () => {
  const [ceased, regular] = [source(), source()];
  sectionOf(ceased, MEDICINES).title = 'Ceased <on discharge>';
  sectionOf(regular, MEDICINES).title = 'Regular medicines';
  const bundle = combined(ceased, regular);
  const { title, text } = sectionOf(bundle, MEDICINES);
  const parts = partsOf(bundle, MEDICINES);
  expect([title, ...parts.map((part) => part.title)]).toEqual([
    'Medicines',
    'Ceased <on discharge>',
    'Regular medicines',
  ]);
  expect(text.div).toContain(`<div id="${parts[0].narrativeId}"><h4>Ceased &lt;on discharge&gt;</h4>`);
});

test('two sections of one kind from one source are one part', () => {
  const notes = source();
  const { text } = sectionOf(notes, MEDICINES);
  notes.entry[0].resource.section.push(
    ...['First', 'Second'].map((title) => ({ title, code: { text: 'Notes' }, text })),
  );
  const bundle = combined(notes);
  const section = bundle.entry[0].resource.section.at(-1);
  expect([section.title, section.text.div.match(/ id=/g).length]).toEqual(['First / Second', 1]);
  expect(combinedFactsOf(bundle).sources[0].parts).toHaveLength(4);
});

test.each([
  [DIRECTIVES, [['Not for CPR']], undefined, [['narrative-only']]],
  [DIRECTIVES, [['No information', 'unavailable'], ['Not for CPR']], undefined, [[], ['narrative-only']]],
  [
    DIRECTIVES,
    [['None', 'nilknown'], ['Not for CPR']],
    undefined,
    [['none-known', 'contradicted'], ['narrative-only']],
  ],
  [
    ALLERGIES,
    [
      ['None', 'nilknown'],
      ['Nil known', 'nilknown'],
    ],
    'nilknown',
    [['none-known'], ['none-known']],
  ],
  [
    ALLERGIES,
    [
      ['None', 'nilknown'],
      ['Not asked', 'notasked'],
    ],
    'notasked',
    [['none-known'], []],
  ],
  [
    ALLERGIES,
    [
      ['No data', 'unavailable'],
      ['Left out on request', 'withheld'],
    ],
    'withheld',
    [[], ['withheld']],
  ],
  [
    ALLERGIES,
    [
      ['None', 'nilknown'],
      ['Latex: hives', 'unavailable'],
    ],
    'unavailable',
    [['none-known', 'contradicted'], ['narrative-only']],
  ],
])('section %s with no entries, given as %j, has the empty reason %s', (code, parts, reason, marks) => {
  const bundle = combined(...parts.map(([words, given]) => empty(code, words, given)));
  expect([reasonOf(bundle, code), marksOf(bundle, code)]).toEqual([reason, marks]);
  for (const [words] of parts) expect(sectionOf(bundle, code).text.div).toContain(words);
});

test("what one source withheld is told beside another's entries", () => {
  const bundle = combined(source([PENICILLIN]), empty(ALLERGIES, 'Not given', 'withheld'));
  expect(marksOf(bundle, ALLERGIES)).toEqual([[], ['withheld']]);
  expect(sectionOf(bundle, ALLERGIES).text.div).toContain('withheld this information');
});

test.each([
  ['an allergy', () => source([PENICILLIN]), ['Penicillin'], true],
  [
    'a refuted allergy',
    () => source([changed(PENICILLIN, { verificationStatus: coded('allergyintolerance-verification', 'refuted') })]),
    ['No known allergy', 'Penicillin'],
    false,
  ],
  [
    'a narrower denial',
    () => source([allergy(snomed('409137002', 'No known drug allergy'))]),
    ['No known allergy', 'No known drug allergy'],
    false,
  ],
  [
    'an allergy in words alone',
    () => empty(ALLERGIES, '<p>Latex:&#160;hives</p>', 'unavailable'),
    ['No known allergy'],
    true,
  ],
  [
    'no information',
    () => empty(ALLERGIES, "We have no information about this consumer's allergies.", 'unavailable'),
    ['No known allergy'],
    false,
  ],
])('"none known" beside %s', (_, other, names, isContradicted) => {
  const bundle = combined(source([NONE_KNOWN]), other());
  expect(listed(bundle, ALLERGIES).map(({ code }) => code.coding[0].display)).toEqual(names);
  expect(marksOf(bundle, ALLERGIES)[0]).toEqual(isContradicted ? ['none-known', 'contradicted'] : ['none-known']);
});

test.each([
  ['the same', '2.5 mg', 1],
  ['another', '10 mg', 2],
])('a contained Medication of %s strength, under another id', (_, strength, count) => {
  const containing = (id, text) =>
    source([
      changed(medicine({ text: 'Methotrexate' }, 'Weekly', '2024'), {
        medicationCodeableConcept: undefined,
        contained: [{ resourceType: 'Medication', id, code: { ...snomed('387381009', 'Methotrexate'), text } }],
        medicationReference: { reference: `#${id}` },
      }),
    ]);
  const bundle = combined(containing('a', 'Methotrexate 2.5 mg'), containing('b', `Methotrexate ${strength}`));
  expect(listed(bundle, MEDICINES)).toHaveLength(count);
});

test("an earlier source's labels are kept, on a folded entry, the Patient and the Bundle", () => {
  const earlier = source([changed(PENICILLIN, { meta: { security: [label('PSY')] } })], {
    patient: { ...patient, meta: { security: [label('CEL')] } },
  });
  earlier.entry[0].resource.meta = { security: [label('ETH')] };
  const bundle = combined(source([PENICILLIN]), earlier);
  expect(listed(bundle, ALLERGIES).map(({ meta }) => meta.security)).toEqual([[label('PSY')]]);
  expect(bundle.entry[1].resource.meta.security).toEqual([label('CEL')]);
  expect(bundle.meta.security).toContainEqual(label('ETH'));
});

test("an earlier source's report of a death is kept, with its date", () => {
  const deaths = [{ deceasedBoolean: false }, { deceasedBoolean: true }, { deceasedDateTime: '2025-12-01' }];
  const bundle = combined(...deaths.map((death) => source([], { patient: { ...patient, ...death } })));
  const { deceasedBoolean, deceasedDateTime } = bundle.entry[1].resource;
  expect([deceasedBoolean, deceasedDateTime]).toEqual([undefined, '2025-12-01']);
  expect(combinedFactsOf(bundle).sources.map(({ marks }) => marks)).toEqual([[], ['reports-death'], ['reports-death']]);
});

test('a source that the patient wrote is marked, whoever published it', () => {
  const bundle = combined(source(), source([PENICILLIN], { clinic: undefined }));
  expect(combinedFactsOf(bundle).sources.map(({ marks }) => marks)).toEqual([[], ['written-by-patient']]);
  expect(sectionOf(bundle, ALLERGIES).text.div).toContain(
    '<li>Penicillin (from Walter Synthetic, 2026-01-05 (written by the patient))</li>',
  );
});

test("the demo's patient with eight clinics keeps what only the older summaries say", () => {
  const bundle = combined(...WALTERS_SUMMARIES.toReversed().map(({ items, ...plan }) => source(items, plan)));
  expect(combinedFactsOf(bundle).sources).toHaveLength(8);
  expect(sectionOf(bundle, ALLERGIES).text.div).toMatch(/<li>Ceftriaxone: Anaphylaxis/);
  expect(sectionOf(bundle, MEDICINES).text.div).toMatch(/<li>Methotrexate 10 mg.*<li>Methotrexate 2.5 mg/);
  expect(marksOf(bundle, ALLERGIES).flat()).toEqual(['none-known', 'contradicted']);
  expect(sectionOf(bundle, DIRECTIVES).text.div).toContain('Not for CPR');
});
