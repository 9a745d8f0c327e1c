import { describe, expect, test } from 'vitest';
import { serialise } from '../../../../src/fhir/parse.ts';
import { IHI_SYSTEM, LOINC } from '../../../../src/fhir/systems.ts';
import { checkResource, hasProfile, profileUrls } from '../../../../src/validator/validation/check.ts';
import { validate } from '../../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE, foreignSubjects, IPS_BUNDLE, isSummary } from '../../../../src/validator/validation/summary.ts';
import { ihiNumber } from '../../../support/synthetic.ts';
import {
  ALLERGIES,
  concept,
  errorsIn,
  listed,
  observation,
  PROBLEMS,
  patient,
  RESULTS,
  SAMPLE,
  summary,
  textOf,
  warningsIn,
} from './support.ts';

const CATEGORY = 'http://terminology.hl7.org/CodeSystem/observation-category';
const AU_CORE_PATIENT = 'http://hl7.org.au/fhir/core/StructureDefinition/au-core-patient';

test.each([AU_PS_BUNDLE, IPS_BUNDLE])('the sample meets %s without a warning', (profile) => {
  expect([errorsIn(SAMPLE, profile), warningsIn(SAMPLE, profile)]).toEqual([[], []]);
});

test('text, bytes, XML and an object give the same outcome', () => {
  const { bundle, first } = summary();
  delete first('Patient').gender;
  const text = JSON.stringify(bundle, null, 2);
  const bytes = new TextEncoder().encode(text);
  const windows = Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  expect(errorsIn(bundle)).toHaveLength(1);
  for (const input of [text, bytes, bytes.buffer, windows, serialise(bundle, 'xml')]) {
    expect(validate(input)).toEqual(validate(bundle));
  }
});

describe('one mistake is one error, at its cause', () => {
  test.each([AU_PS_BUNDLE, IPS_BUNDLE])('a missing birth date is not a missing Patient, for %s', (profile) => {
    const { bundle, first, pathOf } = summary();
    delete first('Patient').birthDate;
    expect(errorsIn(bundle, profile)).toEqual([`required at ${pathOf('Patient')}.birthDate`]);
    expect(warningsIn(bundle, profile)).toEqual([]);
  });

  test('the issue has the rule, what was found, and the profile with its version', () => {
    const { bundle, first, pathOf } = summary();
    first('Patient').identifier[0].value = '8003608129473501';
    expect(validate(bundle).issue[0]).toEqual({
      severity: 'error',
      code: 'invariant',
      details: {
        coding: [{ system: 'urn:mhd-gateway:rule', code: 'inv-ihi-value-2' }],
        text: expect.stringMatching(/Luhn.* Found "8003608129473501"\.$/),
      },
      expression: [`${pathOf('Patient')}.identifier[0]`],
      diagnostics: 'Checked against http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-patient|1.0.0',
    });
  });

  test('a missing section is named with its code', () => {
    const { bundle, section } = summary();
    section(ALLERGIES).code = concept(LOINC, '10164-2');
    expect(errorsIn(bundle)).toEqual(['slice-min at Bundle.entry[0].resource.section']);
    expect(textOf(bundle, 'slice-min')).toContain(`sectionAllergies ("${ALLERGIES}" of ${LOINC})`);
  });

  test('a section is known by its code in any of its codings, and only in LOINC', () => {
    const { bundle, section } = summary();
    const { coding } = section(ALLERGIES).code;
    coding.unshift({ system: 'https://clinic.example.org/sections', code: ALLERGIES });
    expect(errorsIn(bundle)).toEqual([]);
    coding.pop();
    expect(errorsIn(bundle)).toEqual(['slice-min at Bundle.entry[0].resource.section']);
  });

  test('a required section needs an entry or a reason', () => {
    const { bundle, section, sectionPath } = summary();
    delete section(PROBLEMS).entry;
    expect(errorsIn(bundle)).toEqual([`ips-comp-1 at ${sectionPath(PROBLEMS)}`]);
  });

  test('an entry needs a fullUrl', () => {
    const { bundle } = summary();
    const index = bundle.entry.push({ resource: { resourceType: 'Device' } }) - 1;
    expect(errorsIn(bundle)).toEqual([`required at Bundle.entry[${index}].fullUrl`]);
  });

  test('a vital sign is held to the profile for its code, though it declares none', () => {
    const weight = observation({
      category: [concept(CATEGORY, 'vital-signs')],
      code: concept(LOINC, '29463-7'),
      subject: { display: 'A' },
      effectiveDateTime: '2026-01-01',
      valueQuantity: { value: 1, unit: 'stone', system: 'http://unitsofmeasure.org', code: '[stone_av]' },
    });
    expect(errorsIn(weight)).toEqual(['binding at Observation.valueQuantity.code']);
  });
});

describe('what the profiles let through is a warning', () => {
  test.each([
    ['Patient', 'inv-ihi-value-2'],
    ['Practitioner', 'inv-hpii-2'],
  ])("a %s's national identifier with no type and a bad check digit", (type, rule) => {
    const { bundle, first, pathOf } = summary();
    const [identifier] = first(type).identifier;
    delete identifier.type;
    identifier.value = identifier.value.replace(/.$/, (digit) => (Number(digit) + 1) % 10);
    expect(errorsIn(bundle)).toEqual([]);
    expect(warningsIn(bundle)).toContain(`${rule} at ${pathOf(type)}.identifier[0]`);
  });

  test('a laboratory result that passes only as a plain Observation, with the reason', () => {
    const { bundle, first, pathOf } = summary();
    delete first('Observation').performer;
    expect([errorsIn(bundle), warningsIn(bundle)]).toEqual([[], [`required at ${pathOf('Observation')}.performer`]]);
    expect(textOf(bundle, 'required')).toMatch(/plain Observation, not as au-ps-diagnosticresult-path: .* performer/);
  });

  test('a smoking status that lacks the SNOMED CT code', () => {
    const { bundle, add, urlOf } = summary();
    const status = {
      category: [concept(CATEGORY, 'social-history')],
      code: concept(LOINC, '72166-2'),
      effectiveDateTime: '2026-01-01',
      valueCodeableConcept: { text: 'Never' },
    };
    const { path } = add(observation({ ...status, subject: { reference: urlOf('Patient') } }), RESULTS);
    expect([errorsIn(bundle), warningsIn(bundle)]).toEqual([
      [],
      [`required at ${path}.code.coding`, `pattern at ${path}.code`],
    ]);
    expect(textOf(bundle, 'pattern')).toContain('not as au-ps-smokingstatus');
  });

  test('but not an Observation that looks like nothing more specific', () => {
    const { bundle, add, urlOf } = summary();
    add(observation({ subject: { reference: urlOf('Patient') } }), RESULTS);
    expect([errorsIn(bundle), warningsIn(bundle)]).toEqual([[], []]);
  });

  test("an entry that misses its slice of IPS's open slicing", () => {
    const { bundle, first, pathOf } = summary();
    delete bundle.meta;
    delete first('Procedure').code;
    expect([errorsIn(bundle, IPS_BUNDLE), warningsIn(bundle, IPS_BUNDLE)]).toEqual([
      [],
      [`required at ${pathOf('Procedure')}.code`],
    ]);
  });
});

describe('choosing profiles', () => {
  test('AU PS and IPS are separate targets', () => {
    const { bundle, first, pathOf } = summary();
    delete bundle.meta;
    delete first('Patient').gender;
    expect(errorsIn(bundle, IPS_BUNDLE)).toEqual([]);
    expect(errorsIn(bundle)).toEqual([`required at ${pathOf('Patient')}.gender`]);
    expect(listed(checkResource(bundle).issues)).toEqual([]);
  });

  test.each([AU_PS_BUNDLE, IPS_BUNDLE])('gender identity and pronouns raise no false error for %s', (profile) => {
    const { bundle, first } = summary();
    first('Patient').extension = [
      ['individual-genderIdentity', concept('http://snomed.info/sct', '446141000124107')],
      ['individual-pronouns', concept(LOINC, 'LA29519-8')],
    ].map(([name, valueCodeableConcept]) => ({
      url: `http://hl7.org/fhir/StructureDefinition/${name}`,
      extension: [{ url: 'value', valueCodeableConcept }],
    }));
    expect([errorsIn(bundle, profile), warningsIn(bundle, profile)]).toEqual([[], []]);
  });

  test('the outcome names the versions of the packages', () => {
    const packages = validate(SAMPLE).meta.tag.map(({ code }) => code);
    expect(packages).toEqual(expect.arrayContaining(['hl7.fhir.au.ps#1.0.0', 'hl7.fhir.uv.ips#2.0.0']));
  });

  test('a declared profile is checked, unless it is ignored', () => {
    const declaring = patient({ meta: { profile: [`${AU_CORE_PATIENT}|2.0.0`] } });
    expect(errorsIn(declaring)).toContain('required at Patient.gender');
    expect(checkResource(declaring, { ignoresProfile: (url) => url.startsWith(AU_CORE_PATIENT) }).issues).toEqual([]);
  });

  test.each(['https://example.org/unknown', `${AU_CORE_PATIENT}|9.0.0`])('declaring %s is a warning', (url) => {
    const declaring = patient({ meta: { profile: [url] } });
    expect([errorsIn(declaring), warningsIn(declaring)]).toEqual([[], ['profile-unknown at Patient.meta.profile[0]']]);
  });

  test('a profile that is asked for must be known, and be for that type', () => {
    expect(errorsIn(patient({}), 'https://example.org/unknown')).toEqual(['profile-unknown at Patient']);
    expect(errorsIn(patient({}), AU_PS_BUNDLE)).toEqual(['profile-type at Patient']);
  });

  test('the known profiles are those of resources', () => {
    expect(profileUrls()).toEqual(expect.arrayContaining([AU_PS_BUNDLE, IPS_BUNDLE, AU_CORE_PATIENT]));
    expect(profileUrls().every(hasProfile)).toBe(true);
    expect(hasProfile('http://hl7.org.au/fhir/StructureDefinition/au-ihi')).toBe(false);
  });

  test('a summary is known by its code or its declared profile, but not inside a search result', () => {
    const { meta, ...unclaimed } = summary().bundle;
    expect(isSummary(unclaimed)).toBe(true);
    expect(isSummary({ ...unclaimed, type: 'collection', entry: unclaimed.entry.toReversed() })).toBe(true);
    expect(isSummary({ resourceType: 'Bundle', meta: { profile: [`${IPS_BUNDLE}|1.1.0`] } })).toBe(true);
    expect(isSummary({ ...unclaimed, type: 'searchset' })).toBe(false);
    expect(isSummary({ ...unclaimed, entry: unclaimed.entry.slice(1) })).toBe(false);
  });
});

describe('entries about somebody else', () => {
  const someoneElse = { system: IHI_SYSTEM, value: ihiNumber(7) };

  test.each([
    ['a patient on a server', () => ({ subject: { reference: 'https://example.org/fhir/Patient/2' } })],
    ['a URN that is not in the document', () => ({ subject: { reference: `urn:uuid:${crypto.randomUUID()}` } })],
    [
      'a contained patient',
      () => ({ subject: { reference: '#p' }, contained: [patient({ id: 'p', identifier: [someoneElse] })] }),
    ],
    ['another IHI alone', () => ({ subject: { identifier: someoneElse } })],
    ['another IHI beside the right reference', (own) => ({ subject: { reference: own, identifier: someoneElse } })],
  ])('%s is an error for publishing, and a warning otherwise', (_, elements) => {
    const { bundle, add, urlOf } = summary();
    const { path } = add(observation(elements(urlOf('Patient'))), RESULTS);
    expect(listed(foreignSubjects(bundle))).toEqual([`foreign-subject at ${path}.subject`]);
    expect(warningsIn(bundle)).toContain(`foreign-subject at ${path}.subject`);
  });

  test("the patient's own IHI, or a device, is nobody else", () => {
    const { bundle, add, first } = summary();
    const { identifier } = first('Patient');
    add(observation({ subject: { identifier: identifier[0] } }), RESULTS);
    add(observation({ subject: { reference: '#p' }, contained: [patient({ id: 'p', identifier })] }), RESULTS);
    add(observation({ subject: { reference: add({ resourceType: 'Device' }).reference } }), RESULTS);
    expect(foreignSubjects(bundle)).toEqual([]);
  });
});
