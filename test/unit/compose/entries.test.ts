import { describe, expect, test } from 'vitest';
import { compose } from '../../../src/compose/index.ts';
import {
  allergy,
  coded,
  composed,
  encounter,
  ihi,
  loinc,
  medicine,
  patient,
  problem,
  result,
  stranger,
  TERMS,
  to,
} from './support.ts';

const theirs = { subject: to('Patient/other') };
const UNKNOWN = {
  extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }],
};
const narrative = (words) => ({
  status: 'additional',
  div: `<div xmlns="http://www.w3.org/1999/xhtml">${words}</div>`,
});

describe("another person's data", () => {
  const secret = (type) => ({ reference: `${type}/SECRET`, display: 'SECRET' });
  test.each([
    ['a Patient', [allergy('x', { asserter: { ...to('Patient/other'), display: 'SECRET' } })]],
    ['a Patient who is not in the input', [allergy('x', { asserter: secret('Patient') })]],
    ['an identifier', [allergy('x', { asserter: { identifier: ihi(2) } })]],
    ['an Encounter', [problem('x', { encounter: secret('Encounter') }), encounter('SECRET', theirs)]],
    [
      'a Specimen',
      [result('x', { specimen: secret('Specimen') }), { resourceType: 'Specimen', id: 'SECRET', ...theirs }],
    ],
    ['a member', [result('x', { hasMember: [secret('Observation')] }), result('SECRET', theirs)]],
    [
      'a member of nobody',
      [result('x', { hasMember: [secret('Observation')] }), result('SECRET', { subject: undefined })],
    ],
    ['a focus', [result('x', { derivedFrom: [secret('Observation')] }), result('SECRET', { focus: [theirs.subject] })]],
    [
      'a relative',
      [
        allergy('x', { asserter: secret('RelatedPerson') }),
        { resourceType: 'RelatedPerson', id: 'SECRET', patient: theirs.subject },
      ],
    ],
    [
      'a contained Patient',
      [allergy('x', { asserter: to('#other'), contained: [stranger], text: narrative('SECRET said so') })],
    ],
    ['a contained result', [result('x', { hasMember: [to('#SECRET')], contained: [result('SECRET', theirs)] })]],
    [
      'an extension',
      [problem('x', { extension: [{ url: 'https://clinic.test/source', valueReference: secret('Patient') }] })],
    ],
  ])('does not come in by %s', (_, resources) => {
    const { json, listed, reasons } = composed([patient, stranger, ...resources]);
    expect(listed).toEqual(['x']);
    expect(json).not.toMatch(new RegExp(`SECRET|${ihi(2).value}`));
    expect(reasons('x')).toContain('another-person');
  });

  test("the patient's own relative comes in, but not the relative's record", () => {
    const mother = {
      resourceType: 'RelatedPerson',
      id: 'mum',
      patient: to('Patient/pat'),
      relationship: [{ text: 'Mother' }],
    };
    const linked = { ...patient, link: [{ type: 'seealso', other: to('Patient/other') }] };
    const { resource, json } = composed([
      linked,
      stranger,
      mother,
      allergy('x', { asserter: to('RelatedPerson/mum') }),
    ]);
    expect([resource('mum').relationship, resource('pat').link]).toEqual([mother.relationship, undefined]);
    expect(json).not.toContain('SECRET');
  });

  test('does not come in by an order that only the narrative tells of', () => {
    const order = {
      ...medicine('x', {
        effectiveDateTime: undefined,
        reasonReference: [secret('Condition')],
        text: narrative('SECRET'),
      }),
      resourceType: 'MedicationRequest',
      intent: 'order',
      doNotPerform: true,
    };
    const { json, reasons } = composed([patient, stranger, order, problem('SECRET', theirs)]);
    expect(json).not.toContain('SECRET');
    expect(reasons('x')).toEqual(['do-not-perform', 'another-person']);
  });

  test('an excluded resource does not come in by a reference either', () => {
    const input = [patient, problem('SECRET'), medicine('m', { reasonReference: [secret('Condition')] })];
    expect(composed(input, { exclude: ['Condition/SECRET'] }).json).not.toContain('SECRET');
  });
});

describe('repairs', () => {
  const byReference = (reference) => ({ medicationCodeableConcept: undefined, medicationReference: to(reference) });
  test.each([
    [medicine('x', { effectiveDateTime: undefined }), 'data-absent', { _effectiveDateTime: UNKNOWN }],
    [medicine('x', { status: undefined }), 'data-absent', { status: 'unknown' }],
    [problem('x', { category: undefined }), 'data-absent', { category: [{ coding: [{ code: 'unknown' }] }] }],
    [
      allergy('x', { code: undefined, text: { ...narrative('Egg'), status: 'generated' } }),
      'data-absent',
      { text: narrative('Egg') },
    ],
    [allergy('x', { onsetString: 'As a child' }), 'reworded', { note: [{ text: 'Onset: As a child' }] }],
    [
      allergy('x', { text: narrative('<p onclick="go()">Severe</p>') }),
      'reworded',
      { text: narrative('<p>Severe</p>') },
    ],
    [
      problem('x', { bodySite: [{ ...coded('https://clinic.test/sites', '7'), text: 'Arm' }] }),
      'reworded',
      { bodySite: [{ text: 'Arm' }] },
    ],
    [
      problem('x', { extension: [{ url: UNKNOWN.extension[0].url, valueBoolean: true }] }),
      'invalid',
      { code: { text: 'x' } },
    ],
    [
      result('x', {
        category: [coded(`${TERMS}/observation-category`, 'vital-signs')],
        component: [{ code: { text: 'Position' }, valueCodeableConcept: { text: 'Standing' } }],
      }),
      'reworded',
      { note: [{ text: 'Position: Standing' }] },
    ],
    [allergy('x', { criticality: 'very' }), 'invalid', { note: [{ text: 'Recorded as criticality: very' }] }],
    [
      problem('x', { onsetAge: { value: 3, unit: 'years' } }),
      'invalid',
      { note: [{ text: 'Recorded as onsetAge: value 3, unit years' }] },
    ],
    [
      medicine('x', { dosage: [{ text: 'One', timing: { repeat: { frequency: 2, period: 1 } } }] }),
      'invalid',
      { dosage: [{ text: 'One. As recorded: timing (repeat (frequency 2, period 1))' }] },
    ],
    [medicine('x', { status: undefined, _status: UNKNOWN }), 'data-absent', { status: 'unknown', _status: UNKNOWN }],
    [problem('x', { clinicalStatus: UNKNOWN }), 'data-absent', { code: { text: 'x' } }],
    [
      problem('x', { clinicalStatus: { text: 'Active' } }),
      'reworded',
      { clinicalStatus: { coding: [{ code: 'active' }] } },
    ],
    [problem('x', { note: [], severity: null }), 'bookkeeping', { code: { text: 'x' } }],
    [
      problem('x', { recorder: { ...to('Practitioner/gone'), display: 'Dr Who' } }),
      'not-found',
      { recorder: { display: 'Dr Who' } },
    ],
    [
      medicine('x', { ...byReference('#m'), contained: [{ resourceType: 'Medication', id: 'm' }] }),
      'data-absent',
      { contained: [{ code: {} }] },
    ],
  ])('case %# is mended and reported', (given, reason, expected) => {
    const { resource, reasons, listed } = composed([patient, given]);
    expect([listed, reasons('x')]).toEqual([['x'], [reason]]);
    expect(resource('x')).toMatchObject(expected);
  });

  test('a Patient with only a written name and a local number is marked, and keeps both', () => {
    const sparse = { resourceType: 'Patient', id: 'pat', name: [{ text: 'Noor' }], identifier: [{ value: '12' }] };
    expect(composed([sparse]).resource('pat')).toMatchObject({
      name: [{ text: 'Noor', _family: UNKNOWN }],
      identifier: [{ value: '12' }, UNKNOWN],
      gender: 'unknown',
      _birthDate: UNKNOWN,
    });
  });

  test('a withheld gender and a faulty phone number do not stop the summary', () => {
    const email = { system: 'email', value: 'synthetic@example.org' };
    const { resource, reasons } = composed([
      { ...patient, gender: undefined, _gender: UNKNOWN, telecom: [{ value: '1' }, { value: '2' }, email] },
    ]);
    expect(resource('pat')).toMatchObject({ gender: 'unknown', _gender: UNKNOWN, telecom: [email] });
    expect(reasons('pat')).toEqual(expect.arrayContaining(['data-absent', 'invalid']));
  });

  test("a contained resource's label moves to its container and to the Bundle", () => {
    const security = [{ system: `${TERMS}/v3-Confidentiality`, code: 'R' }];
    const meta = { security, lastUpdated: '2025-01-01T00:00:00Z' };
    const contained = [{ resourceType: 'Medication', id: 'm', code: { text: 'Lithium' }, meta }];
    const { bundle, resource } = composed([patient, medicine('x', { ...byReference('#m'), contained })]);
    expect([bundle.meta.security, resource('x').meta.security]).toEqual([security, security]);
  });

  test('a reference to the wrong kind of resource is only named', () => {
    const clinic = { resourceType: 'Organization', id: 'o', name: 'Synthetic Clinic' };
    const { resource, reasons } = composed([patient, clinic, allergy('x', { recorder: to('Organization/o') })]);
    expect([resource('x').recorder, reasons('x')]).toEqual([{ display: 'Synthetic Clinic' }, ['reworded']]);
  });

  test('a profile that a resource claims is not held against it', () => {
    const meta = { profile: ['http://hl7.org.au/fhir/core/StructureDefinition/au-core-bloodpressure'] };
    expect(composed([patient, result('x', { meta })]).listed).toEqual(['x']);
  });

  test('a Medication that is not valid is still named', () => {
    const broken = { resourceType: 'Medication', id: 'm', code: { text: 'Warfarin 5 mg' }, status: 'gone' };
    const { resource, reasons } = composed([patient, medicine('x', byReference('Medication/m')), broken]);
    expect([resource('x').medicationReference, reasons('m')]).toEqual([{ display: 'Warfarin 5 mg' }, ['invalid']]);
  });

  test.each([
    [{ clinicalStatus: undefined }, /AllergyIntolerance\/x: AllergyIntolerance: ait-1/],
    [{ verificationStatus: { text: 'No' } }, /AllergyIntolerance\/x: AllergyIntolerance.verificationStatus/],
    [{ code: 'Egg' }, /AllergyIntolerance\/x: AllergyIntolerance.code is not in FHIR's JSON form/],
  ])('an allergy with %j stops the summary, unless it is excluded', (elements, reason) => {
    const input = [patient, allergy('x', elements)];
    expect(() => compose(input)).toThrow(reason);
    expect(composed(input, { exclude: ['AllergyIntolerance/x'] }).reasons('x')).toEqual(['excluded']);
  });

  test('a result that cannot be made valid is left out, and its section says so', () => {
    const { listed, reasons, section } = composed([
      patient,
      result('ok'),
      result('x', { code: loinc('4548-4'), status: 'done' }),
    ]);
    expect([listed, reasons('x')]).toEqual([['ok'], ['invalid']]);
    expect(section('30954-2').text.div).toContain('INCOMPLETE: 1 entry was left out, as not valid.');
  });
});

describe('what an entry says survives its repair', () => {
  const words = (input, code, options) => composed([patient, ...input], options).section(code).text.div;
  const generated = (text) => ({ ...narrative(text), status: 'generated' });
  const taking = (reference, elements) =>
    medicine('x', { medicationCodeableConcept: undefined, medicationReference: to(reference), ...elements });
  const warfarin = { resourceType: 'Medication', id: 'w', code: { text: 'Warfarin' } };

  test('an allergen that only a generated narrative names', () => {
    const code = coded(`${TERMS}/data-absent-reason`, 'unknown');
    expect(words([allergy('x', { code, text: generated('Penicillin') })], '48765-2')).toContain('Penicillin');
  });

  test.each([
    [
      'only a generated narrative names',
      [medicine('x', { medicationCodeableConcept: undefined, text: generated('Warfarin') })],
    ],
    ['is given in two copies that differ', [taking('Medication/w'), warfarin, { ...warfarin, status: 'active' }]],
    ['is not in the form of FHIR', [taking('Medication/w'), { ...warfarin, identifier: { value: '1' } }]],
  ])('a medicine that %s', (_, input) => {
    expect(words(input, '10160-0')).toContain('Warfarin');
  });

  test("a contained resource's label", () => {
    const security = [{ system: `${TERMS}/v3-Confidentiality`, code: 'R' }];
    const { bundle, resource } = composed([
      patient,
      taking('#w', { contained: [{ ...warfarin, meta: { security } }] }),
    ]);
    expect([bundle.meta.security, resource('x').meta.security]).toEqual([security, security]);
  });

  test('an allergy with empty list items, or a time with no zone', () => {
    const input = [
      patient,
      allergy('x', { note: [{}], category: [null, 'food'], recordedDate: '2020-01-01T10:00:00' }),
    ];
    expect(composed(input).resource('x')).toMatchObject({ category: ['food'], recordedDate: '2020-01-01' });
  });

  test('an order that is dated by its year', () => {
    const { effectiveDateTime: _, ...shared } = medicine('x');
    const order = {
      ...shared,
      resourceType: 'MedicationRequest',
      intent: 'order',
      authoredOn: '2020',
      requester: { display: 'A' },
    };
    expect(composed([patient, order]).resource('x').note).toEqual([{ text: 'Ordered in 2020' }]);
  });

  test('a section says that an allergy was excluded', () => {
    expect(words([allergy('x')], '48765-2', { exclude: ['AllergyIntolerance/x'] })).toContain(
      '1 entry was left out, on purpose',
    );
  });
});

test("a reference by identifier alone to another person's Encounter is removed", () => {
  const identifier = { system: 'https://clinic.example.org/visit', value: '9' };
  const visit = encounter('e', { ...theirs, identifier: [identifier] });
  const { json, reasons } = composed([
    patient,
    stranger,
    visit,
    allergy('x', { encounter: { identifier, display: 'SECRET' } }),
  ]);
  expect(json).not.toContain('SECRET');
  expect(reasons('x')).toContain('another-person');
});
