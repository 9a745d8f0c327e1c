import { describe, expect, test } from 'vitest';
import { isError } from '../../../src/fhir/outcome.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { useApi } from '../../support/api.ts';
import { mrnOf, summaryOf } from '../../support/documents.ts';
import { errorsOf, expectRefusal } from '../../support/replies.ts';
import { newIhi } from '../../support/synthetic.ts';
import { ABSENT } from '../../unit/validator/validation/support.ts';

const api = useApi();
const first = (bundle, type) => bundle.entry.find(({ resource }) => resource.resourceType === type).resource;

function edited(edit) {
  const bundle = summaryOf(newIhi());
  edit({ bundle, composition: first(bundle, 'Composition'), patient: first(bundle, 'Patient') });
  return bundle;
}

function asLetter({ bundle, composition }) {
  delete bundle.meta;
  delete composition.meta;
  composition.type = { text: 'Letter' };
}

const withdraw = ({ composition }) => Object.assign(composition, { status: 'entered-in-error' });

test.each([
  ['an entered-in-error Composition', withdraw, 'entered-in-error'],
  [
    "another patient's entry",
    ({ bundle }) =>
      Object.assign(first(bundle, 'AllergyIntolerance').patient, {
        reference: 'https://other.example.org/fhir/Patient/1',
      }),
    'not the patient of this document',
  ],
  [
    'two IHIs',
    ({ patient }) => patient.identifier.push({ system: patient.identifier[0].system, value: newIhi() }),
    'more than one IHI',
  ],
  [
    'too many identifiers',
    ({ patient }) => patient.identifier.push(...Array.from({ length: 100 }, (_, n) => mrnOf(`many-${n}`))),
    '100 identifiers at most',
  ],
  [
    'a very long identifier',
    ({ patient }) => patient.identifier.push(mrnOf('1'.repeat(900))),
    '800 characters at most',
  ],
  [
    'a very long document id',
    ({ bundle }) => Object.assign(bundle, { identifier: { system: 'https://example.org/id', value: '1'.repeat(900) } }),
    '800 characters at most',
  ],
  [
    'a letter about nobody',
    (parts) => {
      asLetter(parts);
      delete parts.composition.subject;
    },
    /names no patient|names one person/,
  ],
])('%s is refused by publishing and by $validate, and the library says so', async (_, edit, reason) => {
  const bundle = edited(edit);
  const published = await api.post('Bundle', bundle);
  expect([400, 422]).toContain(published.status);
  expectRefusal(published, published.status, reason);
  expectRefusal(await api.post('Bundle/$validate', bundle), 200, reason);

  const outcome = validate(bundle);
  expect(errorsOf(outcome)).toEqual([]);
  expect(JSON.stringify(outcome)).toContain('Publishing would refuse it.');
  expect(JSON.stringify(errorsOf(validate(bundle, { publishable: true })))).toMatch(reason);
});

test.each([
  ['a summary', () => {}],
  ['a letter', asLetter],
  [
    'a summary whose subject is only a data-absent reason',
    ({ composition }) => Object.assign(composition, { subject: { _reference: ABSENT } }),
  ],
  [
    'a summary with an old IHI beside the current one',
    ({ patient }) => patient.identifier.push({ use: 'old', system: patient.identifier[0].system, value: newIhi() }),
  ],
])('%s that is published passes $validate and the library', async (_, edit) => {
  const bundle = edited(edit);
  expect(errorsOf((await api.post('Bundle/$validate', bundle)).json)).toEqual([]);
  expect(errorsOf(validate(bundle, { publishable: true }))).toEqual([]);
  expect((await api.post('Bundle', bundle)).status).toBe(201);
});

test('metadata that is too large to store is refused by both', async () => {
  const bundle = edited(({ composition }) => Object.assign(composition, { title: 'a'.repeat(600_000) }));
  expectRefusal(await api.post('Bundle', bundle), 413, 'characters as JSON');
  expectRefusal(await api.post('Bundle/$validate', bundle), 200, 'characters as JSON');
});

test("the verdict is the same in Parameters and under the gateway's profile, and a warning under another", async () => {
  const resource = edited(withdraw);
  const parameters = { resourceType: 'Parameters', parameter: [{ name: 'resource', resource }] };
  expectRefusal(await api.post('Bundle/$validate', parameters), 200, 'entered-in-error');
  expectRefusal(await api.post(`Bundle/$validate?profile=${AU_PS_BUNDLE}`, resource), 200, 'entered-in-error');
  const { json } = await api.post(`Bundle/$validate?profile=${IPS_BUNDLE}`, resource);
  expect(json.issue[0]).toMatchObject({ severity: 'warning', details: { coding: [{ code: 'entered-in-error' }] } });
});

const withWrongCheckDigit = () =>
  edited(({ patient }) => {
    const { system, value } = patient.identifier[0];
    patient.identifier = [{ system, value: value.slice(0, -1) + ((Number(value.at(-1)) + 1) % 10) }];
  });

test('an untyped IHI with a wrong check digit passes both under the trusted policy', async () => {
  const bundle = withWrongCheckDigit();
  expect(errorsOf((await api.post('Bundle/$validate', bundle)).json)).toEqual([]);
  expect((await api.post('Bundle', bundle)).status).toBe(201);
});

describe('under stricter settings', () => {
  const strict = useApi({ ACCESS_POLICY: 'network', REQUIRE_COMPREHENSIVE_METADATA: 'true' });

  test('that IHI is refused by both', async () => {
    const bundle = withWrongCheckDigit();
    expectRefusal(await strict.post('Bundle', bundle), 422, 'not a valid IHI');
    expectRefusal(await strict.post('Bundle/$validate', bundle), 200, 'not a valid IHI');
  });

  test('both ask for the same comprehensive metadata', async () => {
    const bundle = edited(({ composition }) => delete composition.custodian);
    const published = await strict.post('Bundle', bundle);
    const texts = ({ json }) => json.issue.filter(isError).map(({ details }) => details.text);
    expectRefusal(published, 400, 'facilityType');
    expect(texts(await strict.post('Bundle/$validate', bundle))).toEqual(texts(published));
  });
});
