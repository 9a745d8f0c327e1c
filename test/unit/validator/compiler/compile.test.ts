import { describe, expect, test } from 'vitest';
import { compileRules } from '../../../../src/validator/compiler/compile.ts';
import { readDependencies } from '../../../../src/validator/compiler/packages.ts';
import { Validator } from '../../../../src/validator/validation/validator.ts';
import { ABSENT, concept, listed, narrative, observation, patient } from '../validation/support.ts';
import { BASE, profile } from './support.ts';

const R4 = 'http://hl7.org/fhir/StructureDefinition';
const FROM_R5 = 'http://hl7.org/fhir/5.0/StructureDefinition/extension-ElementDefinition.';
const COLOURS = `${BASE}/colours`;

// R4's types are enough to build on, and compile in a fraction of the time.
const [{ resources }] = readDependencies(['hl7.fhir.r4.examples']);
const isNeeded = ({ resourceType, derivation, id }) =>
  resourceType === 'StructureDefinition' && (derivation !== 'constraint' || /^(Simple|Money)Quantity$/.test(id));
const r4 = { id: 'r4', resources: resources.filter(isNeeded) };

// The test's definitions come first, so that a bad one fails before the rest of R4 is compiled.
const compile = (definitions) => compileRules([{ id: 'test', resources: definitions }, r4]);
const sliced = (type, path, rules = 'open', ordered = false) => ({
  slicing: { discriminator: [{ type, path }], rules, ordered },
});
const invariant = (expression) => ({ constraint: [{ key: 'x-1', severity: 'error', human: 'It holds', expression }] });
const typed = (code, more) => ({ type: [{ code, ...more }] });
const boundTo = (name) => ({ binding: { strength: 'required', valueSet: `${BASE}/${name}` } });
const valueSet = (name, compose) => ({ resourceType: 'ValueSet', url: `${BASE}/${name}`, compose });
const extension = (name, valueInteger) => ({ extension: [{ url: `${R4}/${name}`, valueInteger }] });
const inner = { extension: [{ url: `${BASE}/inner`, valueCode: 'b' }] };
const measured = (value, code) => ({ value, system: 'http://unitsofmeasure.org', code });
const daysFromNow = (days) => new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);

function alsoBoundTo(name, ...parts) {
  const extension = [
    { url: 'purpose', valueCode: 'required' },
    { url: 'valueSet', valueCanonical: `${BASE}/${name}` },
    ...parts,
  ];
  return { binding: { strength: 'example', extension: [{ url: `${FROM_R5}binding.additional`, extension }] } };
}

describe('a compiled rule is enforced', () => {
  const bySystem = (rules, ordered?) => ({
    identifier: sliced('value', 'system', rules, ordered),
    'identifier:a.system': { fixedUri: 'urn:a' },
    'identifier:b.system': { fixedUri: 'urn:b' },
  });
  const withoutIds = profile('no-ids', 'Patient', { ...bySystem('open'), 'identifier:b.value': { min: 1 } });
  const [slicing, a, b, value] = withoutIds.differential.element.map(({ id, ...element }) => element);
  const named = (sliceName) => ({ path: 'Patient.identifier', sliceName });
  withoutIds.differential.element = [slicing, named('a'), a, named('b'), b, value];

  const validator = new Validator(
    compile([
      profile('limits', 'Patient', {
        birthDate: { minValueDate: '1900-01-01' },
        'birthDate.value': { min: 1 },
        'multipleBirth[x]': { maxValueInteger: 9 },
        'name.family': { maxLength: 3, ...extension('minLength', 2) },
        'name.text': { extension: [{ url: `${R4}/regex`, valueString: '[A-Z]+' }] },
        'name.given': { max: '2' },
        maritalStatus: { fixedCodeableConcept: { text: 'M' } },
        photo: { max: '0' },
      }),
      profile('open', 'Patient', bySystem('open')),
      profile('closed', 'Patient', bySystem('closed', true)),
      profile('at-end', 'Patient', bySystem('openAtEnd')),
      profile('derived', 'Patient', { 'identifier.value': { min: 1 }, 'identifier:a': { min: 1 } }, `${BASE}/open`),
      profile(
        'resliced',
        'Patient',
        {
          'identifier:a': sliced('value', 'use'),
          'identifier:a/old': { max: '1' },
          'identifier:a/old.use': { fixedCode: 'old' },
        },
        `${BASE}/open`,
      ),
      profile('by-exists', 'Patient', {
        name: sliced('exists', 'period'),
        'name:past': { max: '1' },
        'name:past.period': { min: 1 },
      }),
      profile('by-shape', 'Patient', { name: { slicing: { rules: 'closed' } }, 'name:full.family': { min: 1 } }),
      profile('named', 'HumanName', { family: { min: 1 }, given: { max: '1' } }),
      profile('texted', 'HumanName', { text: { min: 1 } }),
      profile('either', 'Patient', { name: typed('HumanName', { profile: [`${BASE}/named`, `${BASE}/texted`] }) }),
      profile('inline', 'Patient', { 'name.given': { min: 1 } }),
      profile('merged', 'Patient', { name: typed('HumanName', { profile: [`${BASE}/named`] }) }, `${BASE}/inline`),
      profile('imposing', 'Patient', {}, undefined, {
        extension: [{ url: `${R4}/structuredefinition-imposeProfile`, valueCanonical: `${BASE}/limits` }],
      }),
      profile('conforming', 'Patient', { name: invariant(`conformsTo('${BASE}/texted')`) }),
      profile('contained', 'Patient', {
        managingOrganization: typed('Reference', { aggregation: ['contained'] }),
        generalPractitioner: typed('Reference', { versioning: 'specific' }),
      }),
      withoutIds,
      profile('valued', 'Patient', {
        active: { extension: [{ url: `${FROM_R5}mustHaveValue`, valueBoolean: true }] },
        gender: { extension: [{ url: `${FROM_R5}valueAlternatives`, valueCanonical: ABSENT.extension[0].url }] },
        birthDate: { minValueQuantity: measured(120, 'a'), maxValueDuration: measured(2, 'd') },
        photo: {
          extension: [
            { url: `${R4}/maxSize`, valueDecimal: 2 },
            { url: `${R4}/mimeType`, valueCode: 'image/png' },
          ],
        },
        text: {
          extension: [
            { url: `${R4}/narrative-language-control`, valueCode: 'mi' },
            { url: `${R4}/narrative-source-control`, valueCode: 'error' },
          ],
        },
      }),
      profile('light', 'Observation', {
        valueQuantity: { maxValueQuantity: measured(2, 'kg'), ...extension('maxDecimalPlaces', 1) },
      }),
      profile('also-warm', 'Observation', {
        code: alsoBoundTo('warm'),
        method: alsoBoundTo('cool', {
          url: 'usage',
          valueUsageContext: { code: { code: 'Observation.category' }, valueCodeableConcept: concept(COLOURS, 'blue') },
        }),
      }),
      profile('by-absence', 'Patient', { name: sliced('value', 'use', 'closed'), 'name:plain.use': { max: '0' } }),
      profile('overlapping', 'Patient', {
        name: sliced('pattern', '$this'),
        'name:old': { patternHumanName: { use: 'old' } },
        'name:a': { patternHumanName: { text: 'A' } },
      }),
      profile('by-children', 'Observation', {
        component: sliced('pattern', 'code'),
        'component:red.code.coding.system': { patternUri: COLOURS },
        'component:red.code.coding.code': { patternCode: 'red' },
        'component:red.value[x]': { min: 1 },
      }),
      profile('by-unit', 'Observation', {
        'value[x]': sliced('value', 'code', 'closed'),
        'value[x]:grams': typed('Quantity'),
        'value[x]:grams.code': { fixedCode: 'g' },
        'value[x]:metres': typed('Quantity'),
        'value[x]:metres.code': { fixedCode: 'm' },
        'value[x]:metres.unit': { min: 1 },
      }),
      profile('library', 'Patient', {
        contact: sliced('value', 'gender'),
        'contact:mother.gender': { fixedCode: 'female' },
        'contact:mother.telecom': { min: 1 },
      }),
      profile('borrowing', 'Patient', {
        contact: sliced('value', 'gender'),
        'contact:first': typed('BackboneElement', {
          profile: [`${BASE}/library`],
          _profile: [
            { extension: [{ url: `${R4}/elementdefinition-profile-element`, valueString: 'Patient.contact:mother' }] },
          ],
        }),
      }),
      profile('outer', 'Extension', { url: { fixedUri: `${BASE}/outer` } }),
      profile('inner', 'Extension', {}, undefined, { context: [{ type: 'extension', expression: `${BASE}/outer` }] }),
      profile('quantity', 'Observation', {
        'value[x]': sliced('type', '$this', 'closed'),
        'value[x]:valueQuantity.unit': { min: 1 },
      }),
      profile('renamed', 'Observation', { valueString: { min: 1 } }),
      profile('warm', 'Observation', { code: boundTo('warm') }),
      profile('cool', 'Observation', { code: boundTo('cool') }),
      profile('member', 'Observation', { code: invariant(`memberOf('${BASE}/warm')`) }),
      profile('panel', 'Observation', {
        hasMember: sliced('profile', 'resolve()'),
        'hasMember:warm': { min: 1, ...typed('Reference', { targetProfile: [`${BASE}/warm`] }) },
      }),
      {
        resourceType: 'CodeSystem',
        url: COLOURS,
        content: 'complete',
        concept: [{ code: 'warm', concept: [{ code: 'red' }] }, { code: 'blue' }],
      },
      valueSet('warm', {
        include: [{ system: COLOURS, filter: [{ property: 'concept', op: 'descendent-of', value: 'warm' }] }],
      }),
      valueSet('cool', { include: [{ system: COLOURS }], exclude: [{ valueSet: [`${BASE}/warm`] }] }),
    ]),
  );
  const identified = (...systems) => patient({ identifier: systems.map((name) => ({ system: `urn:${name}` })) });
  const coloured = (code, more?) => observation({ code: concept(COLOURS, code), ...more });
  const panelOf = (code) => observation({ hasMember: [{ reference: '#m' }], contained: [coloured(code, { id: 'm' })] });
  const old = { system: 'urn:a', use: 'old' };
  const past = { period: { end: '2020' } };

  test.each([
    [
      'limits',
      patient({ birthDate: '1900-01-01', multipleBirthBoolean: true, name: [{ family: '𠮷𠮷𠮷', text: 'AB' }] }),
      [],
    ],
    ['limits', patient({ birthDate: '1899' }), ['min-value at Patient.birthDate']],
    ['limits', patient({ _birthDate: ABSENT }), ['required at Patient.birthDate']],
    ['limits', patient({ multipleBirthInteger: 10 }), ['max-value at Patient.multipleBirthInteger']],
    [
      'limits',
      patient({ name: [{ family: 'A' }, { family: 'ABCD' }] }),
      ['min-length at Patient.name[0].family', 'max-length at Patient.name[1].family'],
    ],
    ['limits', patient({ name: [{ text: 'Ab' }] }), ['regex at Patient.name[0].text']],
    ['limits', patient({ name: [{ given: ['A', 'B', 'C'] }] }), ['too-many at Patient.name[0].given[2]']],
    ['limits', patient({ maritalStatus: { text: 'M', id: 'a' } }), ['fixed-value at Patient.maritalStatus']],
    ['imposing', patient({ photo: [{ title: 'A' }] }), ['prohibited at Patient.photo']],
    ['open', identified('c', 'b', 'a'), []],
    ['closed', identified('a', 'b', 'c'), ['slice-closed at Patient.identifier[2]']],
    ['closed', identified('b', 'a'), ['slice-order at Patient.identifier[1]']],
    ['at-end', identified('b', 'a', 'c'), []],
    ['at-end', identified('c', 'a'), ['slice-order at Patient.identifier[1]']],
    ['derived', identified('a'), ['required at Patient.identifier[0].value']],
    ['derived', patient({}), ['required at Patient.identifier']],
    ['resliced', patient({ identifier: [old, { system: 'urn:a' }, { system: 'urn:b', use: 'old' }] }), []],
    ['resliced', patient({ identifier: [old, { ...old }] }), ['slice-max at Patient.identifier[1]']],
    ['no-ids', identified('a', 'b'), ['required at Patient.identifier[1].value']],
    ['by-exists', patient({ name: [past, { text: 'A' }, { ...past }] }), ['slice-max at Patient.name[2]']],
    ['by-shape', patient({ name: [{ family: 'A' }, { text: 'A' }] }), ['slice-closed at Patient.name[1]']],
    [
      'either',
      patient({ name: [{ family: 'A' }, { text: 'A' }, { given: ['A', 'B'] }] }),
      ['required at Patient.name[2].text'],
    ],
    [
      'merged',
      patient({ name: [{ family: 'A' }, { given: ['A', 'B'] }] }),
      [
        'required at Patient.name[0].given',
        'too-many at Patient.name[1].given[1]',
        'required at Patient.name[1].family',
      ],
    ],
    ['conforming', patient({ name: [{ text: 'A' }, { family: 'A' }] }), ['x-1 at Patient.name[1]']],
    [
      'contained',
      patient({ managingOrganization: { reference: 'Organization/1' } }),
      ['reference-aggregation at Patient.managingOrganization'],
    ],
    [
      'contained',
      patient({ generalPractitioner: [{ reference: 'Organization/1' }] }),
      ['reference-versioning at Patient.generalPractitioner[0]'],
    ],
    ['quantity', observation({ valueString: 'A' }), ['type at Observation.valueString']],
    ['quantity', observation({ valueQuantity: { value: 1 } }), ['required at Observation.valueQuantity.unit']],
    ['renamed', observation({}), ['required at Observation.value']],
    ['valued', patient({ active: true, _gender: ABSENT, birthDate: daysFromNow(1) }), []],
    ['valued', patient({ _active: ABSENT }), ['required at Patient.active']],
    ['valued', patient({ _gender: { extension: [{ url: BASE, valueCode: 'a' }] } }), ['required at Patient.gender']],
    ['valued', patient({ birthDate: daysFromNow(4) }), ['max-value at Patient.birthDate']],
    ['valued', patient({ birthDate: daysFromNow(-119 * 365) }), []],
    ['valued', patient({ birthDate: daysFromNow(-121 * 365) }), ['min-value at Patient.birthDate']],
    ['valued', patient({ photo: [{ contentType: 'image/png', data: 'AAA=' }] }), []],
    [
      'valued',
      patient({ photo: [{ contentType: 'image/gif', data: 'AAAA' }] }),
      ['max-size at Patient.photo[0]', 'mime-type at Patient.photo[0]'],
    ],
    ['valued', patient({ text: narrative('<div xml:lang="mi-NZ" class="generated">A</div>') }), []],
    [
      'valued',
      patient({ text: narrative('<div xml:lang="en">A</div>') }),
      ['narrative-language at Patient.text.div', 'narrative-source at Patient.text.div'],
    ],
    ['light', observation({ valueQuantity: measured(1999.5, 'g') }), []],
    ['light', observation({ valueQuantity: measured(5, '[lb_av]') }), ['max-value at Observation.valueQuantity']],
    ['light', observation({ valueQuantity: measured(1, 'm') }), ['max-value at Observation.valueQuantity']],
    [
      'light',
      observation({ valueQuantity: measured(1.25, 'kg') }),
      ['max-decimal-places at Observation.valueQuantity'],
    ],
    ['also-warm', coloured('blue'), ['binding at Observation.code']],
    ['also-warm', { ...coloured('red'), method: concept(COLOURS, 'red') }, []],
    [
      'also-warm',
      { ...coloured('red'), method: concept(COLOURS, 'red'), category: [concept(COLOURS, 'blue')] },
      ['binding at Observation.method'],
    ],
    ['by-absence', patient({ name: [{ text: 'A' }, { use: 'old' }] }), ['slice-closed at Patient.name[1]']],
    [
      'overlapping',
      patient({ name: [{ text: 'A' }, { use: 'old', text: 'A' }] }),
      ['slice-ambiguous at Patient.name[1]'],
    ],
    [
      'by-children',
      observation({ component: [{ code: concept(COLOURS, 'blue') }, { code: concept(COLOURS, 'red') }] }),
      ['required at Observation.component[1].value'],
    ],
    ['by-unit', observation({ valueQuantity: measured(1, 'g') }), []],
    ['by-unit', observation({ valueQuantity: measured(1, 'm') }), ['required at Observation.valueQuantity.unit']],
    ['by-unit', observation({ valueString: 'A' }), ['slice-closed at Observation.valueString']],
    [
      'borrowing',
      patient({ contact: ['male', 'female'].map((gender) => ({ gender, name: { text: 'A' } })) }),
      ['required at Patient.contact[1].telecom'],
    ],
    ['open', patient({ extension: [{ url: `${BASE}/outer`, valueCode: 'a', _valueCode: inner }] }), []],
    [
      'open',
      patient({ extension: [{ url: BASE, valueCode: 'a', _valueCode: inner }] }),
      ['extension-context at Patient.extension[0].valueCode.extension[0]'],
    ],
    ['warm', coloured('red'), []],
    ['warm', coloured('warm'), ['binding at Observation.code']],
    ['cool', coloured('blue'), []],
    ['cool', coloured('red'), ['binding at Observation.code']],
    ['member', coloured('red'), []],
    ['member', coloured('blue'), ['x-1 at Observation.code']],
    ['panel', panelOf('red'), []],
    ['panel', panelOf('blue'), ['binding at Observation.contained[0].code']],
  ])('%s, case %#', (name, resource, errors) => {
    expect(listed(validator.check(resource, { profile: `${BASE}/${name}` }).issues)).toEqual(errors);
  });
});

describe('a rule that is not understood fails the build, naming the profile or invariant', () => {
  test.each([
    [{ nickname: { min: 1 } }, /org\/bad: Patient.nickname is not an element of Patient/],
    [{ name: { mustHaveValue: true } }, /org\/bad: Patient.name has mustHaveValue/],
    [{ name: { max: 'two' } }, /org\/bad: .* maximum two/],
    [{ 'deceased[x]': typed('string') }, /org\/bad: .* allows string, which its base does not/],
    [
      { name: typed('HumanName', { profile: [`${BASE}/missing`] }) },
      /org\/bad: it needs \S+missing, which no package defines/,
    ],
    [{ contact: typed('BackboneElement', { profile: [`${R4}/Patient`] }) }, /org\/bad: .* backbone element/],
    [{ name: sliced('position', '$this'), 'name:a': {} }, /org\/bad: the discriminator type position/],
    [{ name: sliced('value', 'text'), 'name:a': { min: 1 } }, /org\/bad: the slice a says nothing about text/],
    [{ name: invariant('given.exists(') }, /org\/bad: the FHIRPath of x-1 is not understood/],
    [{ name: { constraint: [{ key: 'ref-1', severity: 'error', expression: 'own()' }] } }, /ref-1: .* function own/],
    [{ name: invariant(undefined) }, /org\/bad: invariant x-1 has no FHIRPath/],
    [{ name: invariant('given.encode()') }, /x-1: the FHIRPath function encode is not implemented/],
    [{ name: invariant('%terminologies.exists()') }, /x-1: the FHIRPath variable terminologies/],
  ])('%j', (elements, message) => {
    expect(() => compile([profile('bad', 'Patient', elements)])).toThrow(message);
  });

  test('profiles that build on each other', () => {
    const circle = [profile('a', 'Patient', {}, `${BASE}/b`), profile('b', 'Patient', {}, `${BASE}/a`)];
    expect(() => compile(circle)).toThrow('is defined in terms of itself');
  });
});
