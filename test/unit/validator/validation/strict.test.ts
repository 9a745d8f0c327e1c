import { expect, test } from 'vitest';
import { checkResource } from '../../../../src/validator/validation/check.ts';
import { validate } from '../../../../src/validator/validation/index.ts';
import { ruleIssue } from '../../../../src/validator/validation/report.ts';
import { strictly } from '../../../../src/validator/validation/strict.ts';
import { errorsIn, listed, patient, SAMPLE, summary, textOf, warningsIn } from './support.ts';

const R4 = 'http://hl7.org/fhir/StructureDefinition';
const AU = 'http://hl7.org.au/fhir/StructureDefinition';
const extended = (...urls) => patient({ extension: urls.map((url) => ({ url, valueString: 'x' })) });
const strictErrors = (input) => listed(validate(input, { strict: true }).issue);

test.each([
  [`${R4}/patient-Religion`, `${R4}/patient-religion`],
  [`${R4}/mothersMaidenName`, `${R4}/patient-mothersMaidenName`],
  [`${AU}/closing-the-gap-registraton`, `${AU}/closing-the-gap-registration`],
  [`${R4}/indigenous-status`, `${AU}/indigenous-status`],
  ['https://hl7.org/fhir/StructureDefinition/patient-religion', `${R4}/patient-religion`],
])('%s is a warning that suggests %s, and an error when strict', (url, meant) => {
  expect(errorsIn(extended(url))).toEqual([]);
  expect(warningsIn(extended(url))).toEqual(['extension-unknown at Patient.extension[0]']);
  expect(textOf(extended(url), 'extension-unknown')).toContain(`Did you mean ${meant}?`);
  expect(strictErrors(extended(url))).toEqual(['extension-unknown at Patient.extension[0]']);
});

test('a name that is near to none gets no suggestion', () => {
  expect(textOf(extended(`${AU}/favourite-football-club`), 'extension-unknown')).toMatch(/was not checked\.$/);
});

test.each([
  'https://example.org/ward',
  'http://hl7.org/fhir/us/core/StructureDefinition/us-core-race',
  'http://hl7.org/fhir/5.0/StructureDefinition/extension-Patient.nonesuch',
])('%s is reported once as not checked, even when strict', (url) => {
  const { issue } = validate(extended(url, url), { strict: true });
  expect(listed(issue, 'information')).toEqual(['extension-not-checked at Patient.extension[0]']);
  expect(issue).toHaveLength(1);
});

test('unchecked extensions cannot crowd out a misspelt one', () => {
  const urls = Array.from({ length: 1500 }, (_, index) => `https://example.org/${index}`);
  expect(strictErrors(extended(...urls, `${R4}/nonesuch`))).toEqual(['extension-unknown at Patient.extension[1500]']);
});

test('a QuestionnaireResponse is said not to be checked against its Questionnaire', () => {
  const { issue } = validate({ resourceType: 'QuestionnaireResponse', status: 'completed' });
  expect(listed(issue, 'information')).toEqual(['questionnaire-not-checked at QuestionnaireResponse']);
});

test('a relative reference with the id of an entry of another type is a warning', () => {
  const id = '7c1f0c52-3b0e-4f0a-9d55-0a8f2f6f1a11';
  const bundle = (type) => ({
    resourceType: 'Bundle',
    type: 'collection',
    entry: [
      { fullUrl: `urn:uuid:${id}`, resource: { resourceType: 'Practitioner' } },
      { fullUrl: 'urn:oid:1.2.3.4', resource: patient({ generalPractitioner: [{ reference: `${type}/${id}` }] }) },
    ],
  });
  const found = ['reference-mismatch at Bundle.entry[1].resource.generalPractitioner[0].reference'];
  expect(warningsIn(bundle('Organization'))).toEqual(found);
  expect(strictErrors(bundle('Organization'))).toEqual(found);
  expect(warningsIn(bundle('Practitioner'))).toEqual([]);
});

test("an extension on a resource's id is an error, which the gateway tolerates", () => {
  const { bundle, first, pathOf } = summary();
  const extension = [{ url: `${R4}/originalText`, valueString: 'A 1' }];
  Object.assign(first('Patient'), { id: 'a1', _id: { extension } });
  const found = [`resource-id at ${pathOf('Patient')}.id`];
  expect(errorsIn(bundle)).toEqual(found);
  expect(listed(checkResource(bundle).issues)).toEqual([]);
  expect(listed(checkResource(bundle).issues, 'warning')).toEqual(found);
});

test('strict fails a claim to an unknown profile, but not codes that need a terminology server', () => {
  expect(strictErrors(patient({ meta: { profile: ['https://example.org/none'] } }))).toEqual([
    'profile-unknown at Patient.meta.profile[0]',
  ]);
  const { issue } = validate(SAMPLE, { strict: true });
  expect(listed(issue)).toEqual([]);
  expect(listed(issue, 'information')).toContainEqual(expect.stringMatching(/^not-checked/));
});

test('strict makes errors of signatures that are broken or not checked, and puts them first', () => {
  const issues = [
    ruleIssue('warning', 'invalid', 'display', '', 'a'),
    ruleIssue('warning', 'invalid', 'signature-broken', '', 'b'),
    ruleIssue('information', 'not-supported', 'signature-not-checked', '', 'c'),
  ];
  expect(strictly(issues).map(({ severity, expression }) => `${severity} ${expression}`)).toEqual([
    'error b',
    'error c',
    'warning a',
  ]);
});
