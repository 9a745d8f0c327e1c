import { expect, test } from 'vitest';
import { compileRules } from '../../../../src/validator/compiler/compile.ts';
import { standInsOf, UNCOMPILED } from '../../../../src/validator/validation/guide-rules.ts';
import { Validator } from '../../../../src/validator/validation/validator.ts';
import { listed, observation, patient } from '../validation/support.ts';
import { BASE, invariant, profile, r4Types, sliced, typed } from './support.ts';

const MISSING = `${BASE}/missing`;
const needsGender = { gender: { min: 1 } };

const rules = compileRules(
  [
    r4Types,
    {
      id: 'test#1',
      resources: [
        profile('whole', 'Patient', needsGender),
        profile('unparsed', 'Patient', { name: { max: '1', ...invariant('given.exists(') }, ...needsGender }),
        profile('unsupported', 'Patient', { name: invariant('given.noSuchFunction()'), ...needsGender }),
        profile('property', 'Patient', { name: { max: '1', noSuchRule: true }, ...needsGender }),
        profile('element', 'Patient', { nickname: { min: 1 }, 'nickname.text': { min: 1 }, ...needsGender }),
        profile('regex', 'Patient', {
          'name.text': { extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/regex', valueString: '(' }] },
          ...needsGender,
        }),
        profile('extension', 'Patient', {
          'extension:a': { sliceName: 'a', min: 1, ...typed('Extension', { profile: [MISSING] }) },
        }),
        profile('slice', 'Patient', {
          name: sliced('value', 'text', 'closed'),
          'name:a': { max: '1' },
          'name:b': { max: '1' },
          'name:b.text': { fixedString: 'B' },
        }),
        profile('target', 'Observation', {
          hasMember: sliced('profile', 'resolve()'),
          'hasMember:a': { max: '1', ...typed('Reference', { targetProfile: [MISSING] }) },
        }),
        profile(
          'baseless',
          'Patient',
          { 'name:inherited': { min: 1 }, 'name:inherited.text': { min: 1 }, ...needsGender },
          MISSING,
        ),
        profile('on-baseless', 'Patient', { 'name:inherited.family': { min: 1 } }, `${BASE}/baseless`),
        profile('snapshot', 'Patient', {}, MISSING, {
          snapshot: profile('', 'Patient', { '': {}, ...needsGender }).differential,
        }),
        profile('circular', 'Patient', needsGender, `${BASE}/circular`),
        profile('referring', 'Observation', { subject: typed('Reference', { targetProfile: [`${BASE}/property`] }) }),
        profile('device', 'Device', { status: { min: 1 } }),
        profile('other-device', 'Device', {}),
        {
          resourceType: 'ImplementationGuide',
          global: [
            { type: 'Device', profile: `${BASE}/device` },
            { type: 'Basic', profile: MISSING },
          ],
        },
      ],
    },
  ],
  { isStrict: false },
);
const validator = new Validator(rules);
const named = (...texts) => patient({ name: texts.map((text) => ({ text })) });
const member = (id) => observation({ id });

test.each([
  ['unparsed', patient({}), ['required at Patient.gender'], []],
  [
    'unparsed',
    { ...named('A', 'B'), gender: 'male' },
    ['too-many at Patient.name[1]'],
    ['Patient.name[0]', 'Patient.name[1]'],
  ],
  ['unsupported', named('A'), ['required at Patient.gender'], ['Patient.name[0]']],
  [
    'property',
    { ...named('A', 'B'), gender: 'male' },
    ['too-many at Patient.name[1]'],
    ['Patient.name[0]', 'Patient.name[1]'],
  ],
  ['element', patient({}), ['required at Patient.gender'], ['Patient']],
  ['regex', named('A'), ['required at Patient.gender'], ['Patient.name[0].text']],
  ['extension', patient({ extension: [{ url: MISSING, valueString: 'A' }] }), [], ['Patient.extension[0]']],
  [
    'extension',
    patient({ extension: [{ url: `${BASE}/a`, valueString: 'A' }] }),
    ['slice-min at Patient.extension'],
    [],
  ],
  ['slice', named('A', 'B', 'B'), ['slice-max at Patient.name[2]'], ['Patient.name[0]']],
  [
    'target',
    observation({ contained: [member('a'), member('b')], hasMember: [{ reference: '#a' }, { reference: '#b' }] }),
    [],
    ['Observation.hasMember[0]', 'Observation.hasMember[1]'],
  ],
  ['baseless', patient({ name: [{ family: 'A' }] }), ['required at Patient.gender'], ['Patient']],
  ['on-baseless', named('A'), ['required at Patient.gender'], ['Patient']],
  ['snapshot', patient({}), ['required at Patient.gender'], []],
  ['circular', patient({}), ['required at Patient.gender'], ['Patient']],
])(
  '%s loses only what cannot be compiled, and says so where that applies, case %#',
  (name, resource, errors, places) => {
    const { issues } = validator.check(resource, { profile: `${BASE}/${name}` });
    expect(listed(issues)).toEqual(errors);
    expect([...new Set(listed(issues, 'warning'))]).toEqual(places.map((place) => `rule-not-checked at ${place}`));
  },
);

test('the warning and the list name the profile and the cause', () => {
  const cause = `${BASE}/property: Patient.name has noSuchRule, which is not understood`;
  expect(validator.check(named('A'), { profile: `${BASE}/property` }).issues).toContainEqual(
    expect.objectContaining({
      code: 'not-supported',
      details: expect.objectContaining({ text: `A rule that applies here was not checked. ${cause}.` }),
    }),
  );
  expect(standInsOf(rules, UNCOMPILED)).toContain(cause);
});

test('a profile is whole only if all that it relies on is', () => {
  expect(validator.uncompiledRulesOf(`${BASE}/whole`)).toEqual([]);
  expect(validator.uncompiledRulesOf(`${BASE}/referring`)).toEqual([expect.stringContaining('noSuchRule')]);
});

test('a global profile applies to every resource of its type', () => {
  const device = { resourceType: 'Device' };
  const bundle = {
    resourceType: 'Bundle',
    type: 'collection',
    entry: [{ fullUrl: `${BASE}/Device/1`, resource: { ...device, id: '1' } }],
  };
  expect(listed(validator.check(device).issues)).toEqual(['required at Device.status']);
  expect(listed(validator.check(device, { profile: `${BASE}/other-device` }).issues)).toEqual([
    'required at Device.status',
  ]);
  expect(listed(validator.check(bundle).issues)).toEqual(['required at Bundle.entry[0].resource.status']);
  expect(listed(validator.check({ ...device, status: 'active' }).issues)).toEqual([]);
  const basic = { resourceType: 'Basic', code: { text: 'A' } };
  expect(listed(validator.check(basic).issues, 'warning')).toEqual(['rule-not-checked at Basic']);
});
