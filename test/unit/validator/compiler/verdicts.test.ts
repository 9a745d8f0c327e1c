import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { loadGuides } from '../../../../src/validator/compiler/guides.ts';
import { createSummaryPolicy, summaryValidator } from '../../../../src/validator/summary-policy.ts';
import { validatorFor } from '../../../../src/validator/validation/check.ts';
import { validate } from '../../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../../../src/validator/validation/summary.ts';
import { scratchFolder } from '../../../support/scratch.ts';
import { listed, observation, patient, SAMPLE, summary } from '../validation/support.ts';
import { BASE, invariant, profile, sliced, typed } from './support.ts';

const AU = 'http://hl7.org.au/fhir/StructureDefinition';
const CLINIC = 'https://clinic.example.org/fhir';
const url = (name) => `${BASE}/${name}`;
const versioned = (version, elements) => profile('person', 'Patient', elements, undefined, { version });
const colours = (version, code) => ({
  resourceType: 'ValueSet',
  url: url('colours'),
  version,
  compose: { include: [{ system: url('colour'), concept: [{ code }] }] },
});
const extension = (canonical, type, version) =>
  profile('', 'Extension', { url: { fixedUri: canonical }, 'value[x]': typed(type) }, undefined, {
    url: canonical,
    version,
  });
const coloured = { maritalStatus: { binding: { strength: 'required', valueSet: url('colours') } } };

// Compiling takes a second, so every guide is loaded at once.
const PACKAGES = {
  'people#1.0.0': [{}, versioned('1.0.0', { gender: { min: 1 } }), colours('1.0.0', 'red')],
  'people#2.0.0': [{}, versioned('2.0.0', { birthDate: { min: 1 } }), colours('2.0.0', 'blue')],
  'hl7.fhir.au.base#7.0.0': [
    {},
    profile('', 'Patient', { photo: { min: 1 } }, undefined, { url: `${AU}/au-patient`, version: '7.0.0' }),
    extension(`${AU}/indigenous-status`, 'boolean', '7.0.0'),
  ],
  'clinic#1.0.0': [
    { canonical: CLINIC, dependencies: { people: '1.0.0', 'hl7.fhir.au.base': '6.0.0' } },
    profile('by-dependency', 'Patient', coloured, url('person')),
    profile('on-au-base', 'Patient', {}, `${AU}/au-patient`),
    extension(`${CLINIC}/StructureDefinition/bed-number`, 'string'),
  ],
};
const LOOSE = [
  profile('pinned', 'Patient', {}, url('person|1.0.0')),
  profile('unpinned', 'Patient', coloured, url('person')),
  profile('pins-missing', 'Patient', {}, url('person|3.0.0')),
  profile('pins-missing-codes', 'Patient', {
    maritalStatus: { binding: { strength: 'required', valueSet: url('colours|3.0.0') } },
  }),
  profile('summary', 'Bundle', { timestamp: { min: 1 } }),
  profile('null', 'Patient', { gender: { min: null, short: null }, name: { max: null } }),
  profile('flags', 'Patient', { '': invariant("name.family.matchesFull('(?i)ng|li')") }),
  profile('regex', 'Patient', {
    'name.family': { extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/regex', valueString: '(?i)ng|li' }] },
  }),
  profile('types', 'Patient', {
    '': invariant(
      'birthDate is Date and (deceased as Boolean) and multipleBirth.ofType(System.Integer) = 2 and (gender is Date).not()',
    ),
  }),
  profile('spaces', 'Patient', {
    identifier: sliced('value', 'system'),
    'identifier:bed ': { min: 1 },
    'identifier:bed.system': { fixedUri: url('bed') },
  }),
  profile('padded', 'Patient', {
    'gender ': { fixedCode: 'male' },
    'maritalStatus ': coloured.maritalStatus,
    'name .family': { maxLength: 2 },
    identifier: sliced('value', 'system'),
    'identifier:bed': { max: '1' },
    'identifier:bed.system ': { fixedUri: url('bed') },
  }),
  profile('on-padded', 'Patient', { 'name.family': { maxLength: 1 } }, url('padded')),
  profile('by-type', 'Observation', {
    component: sliced('type', 'value', 'closed'),
    'component:flag.valueBoolean': {},
    'component:count.value[x]:valueInteger': {},
  }),
];

const folder = scratchFolder();
afterAll(() => folder.remove());

function written(name, files) {
  mkdirSync(join(folder.path, name));
  for (const [file, json] of Object.entries(files)) {
    writeFileSync(join(folder.path, name, `${file}.json`), JSON.stringify(json));
  }
  return join(folder.path, name);
}

const { rules, warnings } = loadGuides([
  ...Object.entries(PACKAGES).map(([id, [manifest, ...resources]]) => {
    const [name, version] = id.split('#');
    return written(`${name}-${version}`, { package: { name, version, ...manifest }, ...resources });
  }),
  written('loose', { ...LOOSE }),
]);

const issuesIn = (input, name?, options?) => validate(input, { rules, profile: name && url(name), ...options }).issue;
const errors = (input, name?, options?) => listed(issuesIn(input, name, options));
const claiming = (canonical, resource = patient({})) => ({ ...resource, meta: { profile: [canonical] } });
const tagsOf = (outcome, kind) =>
  outcome.meta.tag.filter(({ system }) => system === `urn:mhd-gateway:${kind}`).map(({ code }) => code);

describe('several versions of a canonical', () => {
  test.each([
    ['person|1.0.0', 'gender'],
    ['person|1.0', 'gender'],
    ['person|2.0.0', 'birthDate'],
    ['person', 'birthDate'],
    ['pinned', 'gender'],
    ['unpinned', 'birthDate'],
    ['by-dependency', 'gender'],
  ])('%s requires %s, whether claimed or asked for', (name, element) => {
    expect(errors(claiming(url(name)))).toEqual([`required at Patient.${element}`]);
    expect(errors(patient({}), name)).toEqual([`required at Patient.${element}`]);
  });

  test('a binding gets the value set of the package that its guide depends on', () => {
    const maritalStatus = { coding: [{ system: url('colour'), code: 'red' }] };
    const red = patient({ gender: 'other', birthDate: '1990', maritalStatus });
    expect(errors(red, 'by-dependency')).toEqual([]);
    expect(errors(red, 'unpinned')).toEqual(['binding at Patient.maritalStatus']);
  });

  test('a pinned version that is missing is reported, and fails a strict validation', () => {
    const person = patient({ birthDate: '1990', maritalStatus: { coding: [{ system: url('colour'), code: 'blue' }] } });
    expect(issuesIn(person, 'pins-missing')).toMatchObject([
      { severity: 'warning', details: { text: expect.stringMatching(/person\|3.0.0, .* version 2.0.0 is used/) } },
    ]);
    expect(errors(person, 'pins-missing-codes', { strict: true })).toEqual([
      'rule-not-checked at Patient.maritalStatus',
    ]);
    expect(issuesIn(claiming(url('person|3.0.0')))[0].details.text).toContain('only version 2.0.0 or 1.0.0');
  });

  test('AU PS keeps AU Base 6 when 7 is loaded, and the user is told', () => {
    const { bundle, first } = summary();
    const valueCoding = {
      system: 'https://healthterminologies.gov.au/fhir/CodeSystem/australian-indigenous-status-1',
      code: '4',
    };
    const indigenous = { extension: [{ url: `${AU}/indigenous-status`, valueCoding }] };
    Object.assign(first('Patient'), claiming(`${AU}/au-patient`, indigenous));
    expect(errors(bundle)).toEqual([]);
    expect(errors(patient(indigenous), 'on-au-base')).toEqual([]);
    expect(errors(patient(indigenous))).toEqual(['type at Patient.extension[0].valueCoding']);
    expect(errors(claiming(`${AU}/au-patient`))).toEqual(['required at Patient.photo']);
    expect(warnings).toContainEqual(expect.stringMatching(/^hl7.fhir.au.base#7.0.0 is another version/));
    expect(tagsOf(validate(bundle, { rules }), 'package')).toEqual(
      expect.arrayContaining(['hl7.fhir.au.base#6.0.0', 'hl7.fhir.au.base#7.0.0']),
    );
  });
});

describe("a summary that claims a guide's Bundle profile", () => {
  const foreign = JSON.parse(SAMPLE);
  for (const { resource } of foreign.entry) delete resource.meta;
  delete foreign.entry[0].resource.section[0].title;
  const untitled = 'required at Bundle.entry[0].resource.section[0].title';

  test('is judged by that alone, and the outcome names it', () => {
    const outcome = validate(claiming(url('summary'), foreign), { rules });
    expect(listed(outcome.issue)).toEqual([]);
    expect(tagsOf(outcome, 'profile')[0]).toBe(url('summary'));
    expect(tagsOf(outcome, 'profile').join()).not.toContain('au-ps');
  });

  test('must still be AU PS to be published', async () => {
    const bundle = claiming(url('summary'), foreign);
    expect(errors(bundle, undefined, { publishable: true })).toContain(untitled);
    const policy = createSummaryPolicy({ SUMMARY_PROFILE: AU_PS_BUNDLE, rules, MAX_RESOURCES: 100 }).recording();
    const { issues } = await policy.checkSummary(bundle);
    expect(listed(issues)).toContain(untitled);
    expect(tagsOf(policy.outcome(issues), 'profile').slice(0, 2)).toEqual([`${AU_PS_BUNDLE}|1.0.0`, url('summary')]);
  });

  test.each([IPS_BUNDLE, url('not-loaded'), url('pinned')])('a claim to %s leaves it held to AU PS', (claim) => {
    expect(tagsOf(validate(claiming(claim, foreign), { rules }), 'profile')).toContain(`${AU_PS_BUNDLE}|1.0.0`);
  });
});

test("a package's canonical is held whole, and that of loose files is not", () => {
  const issueFor = (canonical) => issuesIn(patient({ extension: [{ url: canonical, valueString: '4' }] }))[0];
  expect(issueFor(`${CLINIC}/StructureDefinition/bed-numbr`).details.text).toMatch(/Did you mean \S+bed-number\?/);
  expect(issueFor(url('StructureDefinition/bed')).details.coding[0].code).toBe('extension-not-checked');
});

test('a null rule is named, even where its element is absent, and does not stop a gateway', () => {
  expect(issuesIn(patient({ name: [{ text: 'Ng' }] }), 'null').map(({ details }) => details.text)).toEqual([
    expect.stringContaining('the min of Patient.gender is null'),
    expect.stringContaining('the max of Patient.name is null'),
  ]);
  expect(warnings).toContainEqual(expect.stringContaining('the min of Patient.gender is null'));
  expect(summaryValidator({ SUMMARY_PROFILE: url('null'), rules }).hasProfile(url('null'))).toBe(true);
});

const named = (family) => patient({ name: [{ family }] });
const twin = (multipleBirthInteger) =>
  patient({ gender: 'male', birthDate: '1990', deceasedBoolean: true, multipleBirthInteger });
const identified = (system) => patient({ identifier: [{ system }] });
const married = (code) => patient({ maritalStatus: { coding: [{ system: url('colour'), code }] } });
const measured = (...values) => observation({ component: values.map((value) => ({ code: { text: 'x' }, ...value })) });

describe.each([
  ['flags', named('NG'), named('Ngata'), 'x-1 at Patient'],
  ['regex', named('Li'), named('Ali'), 'regex at Patient.name[0].family'],
  ['types', twin(2), twin(3), 'x-1 at Patient'],
  ['spaces', identified(url('bed')), identified(url('ward')), 'slice-min at Patient.identifier'],
  ['spaces', identified(url('bed')), patient({}), 'required at Patient.identifier'],
  ['padded', patient({ gender: 'male' }), patient({ gender: 'other' }), 'fixed-value at Patient.gender'],
  ['padded', married('blue'), married('red'), 'binding at Patient.maritalStatus'],
  ['padded', named('Li'), named('Ali'), 'max-length at Patient.name[0].family'],
  [
    'padded',
    identified(url('bed')),
    patient({ identifier: [{ system: url('bed') }, { system: url('bed') }] }),
    'slice-max at Patient.identifier[1]',
  ],
  [
    'by-type',
    measured({ valueBoolean: true }, { valueInteger: 1 }),
    measured({ valueString: 'x' }),
    'slice-closed at Observation.component[0]',
  ],
  ['person|1.0.0', patient({ gender: 'male' }), patient({ birthDate: '1990' }), 'required at Patient.gender'],
])('the profile %s', (name, good, bad, fault) => {
  test(`takes what meets it, and finds ${fault}`, () => {
    expect(issuesIn(good, name).map(({ details }) => details.text)).toEqual(['No issues found.']);
    expect(errors(claiming(url(name), bad))).toEqual([fault]);
  });

  test('only warns in the gateway, unless the gateway demands that profile', () => {
    const { issues } = validatorFor(rules).check(claiming(url(name), bad));
    expect([listed(issues), listed(issues, 'warning')]).toEqual([[], [fault]]);
    expect(listed(validatorFor(rules).check(bad, { profile: url(name) }).issues)).toEqual([fault]);
  });
});

test.each([
  ['padded', patient({ gender: 'F' }), 'binding at Patient.gender'],
  ['on-padded', named('Li'), 'max-length at Patient.name[0].family'],
])('in %s, the gateway still enforces what R4 or another profile says of a padded element', (name, bad, fault) => {
  expect(listed(validatorFor(rules).check(claiming(url(name), bad)).issues)).toEqual([fault]);
});
