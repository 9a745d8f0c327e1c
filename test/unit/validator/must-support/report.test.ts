import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mustSupportReport } from '../../../../src/validator/must-support/index.ts';
import { reportPage } from '../../../../src/validator/must-support/page.ts';
import { SLICE_TESTS } from '../../../../src/validator/must-support/recognise.ts';
import { supportedProfiles } from '../../../../src/validator/profiles/au-ps/obligations.ts';
import { ABSENT, ALLERGIES, concept, summary } from '../validation/support.ts';

const EMPTY_REASONS = 'http://terminology.hl7.org/CodeSystem/list-empty-reason';

function edited(edit) {
  const sample = summary();
  edit(sample);
  return sample.bundle;
}
const plain = () => summary().bundle;
const elementOf = (bundles, id) =>
  mustSupportReport(bundles)
    .profiles.flatMap(({ elements }) => elements)
    .find((element) => element.id === id);
const sectionOf = (bundles, title) => mustSupportReport(bundles).sections.find((section) => section.title === title);
const emptied = (reason) =>
  edited(({ section }) =>
    Object.assign(section(ALLERGIES), { entry: undefined, emptyReason: concept(EMPTY_REASONS, reason) }),
  );

test('an element is counted once for each file that has it', () => {
  const bundles = [plain(), plain(), edited(({ first }) => delete first('Patient').address)];
  expect(elementOf(bundles, 'Patient.address')).toEqual({
    id: 'Patient.address',
    isMandatory: false,
    producer: ['SHALL:populate-if-known'],
    consumer: ['SHALL:handle', 'SHOULD:display'],
    status: 'seen',
    files: 2,
    filesWithParent: 3,
    filesWithAbsentReason: 0,
  });
  const { profiles } = mustSupportReport(bundles);
  expect(profiles.find(({ type }) => type === 'MedicationStatement')).toMatchObject({ files: 3, resources: 9 });
});

test.each([
  ['Patient.communication', 'not-seen'],
  ['Patient.communication.language', 'not-judged'],
  ['Encounter.status', 'not-judged'],
  ['Patient.identifier:ihi', 'seen'],
  ['Patient.identifier:medicare', 'alternative'],
  ['Patient.extension:indigenousStatus', 'not-seen'],
  ['Immunization.occurrence[x]', 'seen'],
  ['MedicationStatement.medication[x]:medicationCodeableConcept.coding:amt', 'seen'],
  ['MedicationStatement.medication[x]:medicationCodeableConcept.coding:pbs', 'not-seen'],
  ['Composition.section:sectionResults.entry:results-observation-laboratory-pathology', 'seen'],
  ['Composition.section:sectionResults.entry:results-observation-radiology', 'not-seen'],
])('in the sample, %s is %s', (id, status) => {
  expect(elementOf([plain()], id).status).toBe(status);
});

test('a data-absent reason is counted apart, and is not a value', () => {
  const bundle = edited(({ first }) => {
    Object.assign(first('Patient'), { birthDate: undefined, _birthDate: ABSENT, address: [ABSENT] });
    first('AllergyIntolerance').code = concept('http://terminology.hl7.org/CodeSystem/data-absent-reason', 'unknown');
  });
  for (const id of ['Patient.birthDate', 'Patient.address', 'AllergyIntolerance.code']) {
    expect(elementOf([bundle], id), id).toMatchObject({ status: 'not-seen', files: 0, filesWithAbsentReason: 1 });
  }
});

test('false, a complex extension and a contained resource all count', () => {
  const url = 'http://hl7.org/fhir/StructureDefinition/individual-pronouns';
  const bundle = edited(({ first }) => {
    first('Immunization').primarySource = false;
    first('Patient').extension = [{ url, extension: [{ url: 'value', valueCodeableConcept: { text: 'she' } }] }];
    first('MedicationStatement').contained = [{ resourceType: 'Medication', id: 'm', form: { text: 'tablet' } }];
  });
  for (const id of ['Immunization.primarySource', 'Patient.extension:individualPronouns', 'Medication.form']) {
    expect(elementOf([bundle], id).status, id).toBe('seen');
  }
});

test('reasonCode stands in for reasonReference', () => {
  const bundle = edited(({ first }) => Object.assign(first('Procedure'), { reasonCode: [{ text: 'Pain' }] }));
  expect(elementOf([bundle], 'Procedure.reasonReference')).toMatchObject({
    status: 'alternative',
    alternative: 'Procedure.reasonCode',
  });
});

test('a vital sign is not taken for a pathology result', () => {
  const { profiles } = mustSupportReport([plain()]);
  expect(profiles.filter(({ type }) => type === 'Observation').map(({ resources }) => resources)).toEqual([2, 0]);
});

test('sections are counted with their entries and their empty reasons', () => {
  const bundles = [plain(), emptied('unavailable'), emptied('unavailable'), emptied('nilknown')];
  expect(sectionOf(bundles, 'Allergies')).toEqual({
    title: 'Allergies',
    code: ALLERGIES,
    requirement: 'mandatory',
    files: 4,
    filesWithEntries: 1,
    emptyReasons: { unavailable: 2, nilknown: 1 },
    advice: [expect.stringContaining('negation code')],
  });
  expect(sectionOf(bundles, 'Medical devices')).toMatchObject({ requirement: 'recommended', files: 0 });
});

test('what is not a summary is ignored', () => {
  const report = mustSupportReport([null, 1, { resourceType: 'Patient' }, { resourceType: 'Bundle' }]);
  expect(report).toMatchObject({ summaries: 0, shall: { covered: 0 } });
});

test('any value in place of an element still gives a report', () => {
  const anywhere = fc.tuple(fc.nat(), fc.nat(), fc.jsonValue({ maxDepth: 2 }));
  const isReported = ([entry, key, value]) => {
    const bundle = { ...plain(), meta: { profile: ['http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-bundle'] } };
    const { resource } = bundle.entry[entry % bundle.entry.length];
    const keys = Object.keys(resource);
    resource[keys[key % keys.length]] = value;
    return mustSupportReport([bundle]).summaries === 1;
  };
  fc.assert(fc.property(anywhere, isReported), { seed: 1, numRuns: 60 });
});

test('every slice can be recognised', () => {
  const steps = supportedProfiles.flatMap(({ elements }) => Object.keys(elements).flatMap((id) => id.split('.')));
  const slices = steps.filter((step) => !step.includes('[x]')).flatMap((step) => step.split(':').slice(1));
  expect(new Set(slices)).toEqual(new Set(Object.keys(SLICE_TESTS)));
});

test('the page loads nothing, holds no patient data, and keeps a code as text', () => {
  const page = reportPage(mustSupportReport([emptied('<script>alert(1)</script>')]));
  expect(page).toContain('&lt;script&gt;alert(1)');
  expect(page).not.toMatch(/<script|<link|src=|https?:|Harcourt|8003608129473500/);
});
