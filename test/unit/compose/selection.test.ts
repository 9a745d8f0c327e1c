import { expect, test } from 'vitest';
import { CONFIDENTIALITY } from '../../../src/fhir/systems.ts';
import { TITLES } from '../../../src/reading/sections.ts';
import {
  allergy,
  coded,
  composed,
  encounter,
  loinc,
  medicine,
  patient,
  problem,
  result,
  snomed,
  TERMS,
  to,
  verified,
} from './support.ts';

const subject = to('Patient/pat');
const category = (code) => [coded(`${TERMS}/observation-category`, code)];
const resolved = { clinicalStatus: coded(`${TERMS}/condition-clinical`, 'resolved') };
const series = (code, years) => years.map((year) => result(`r${year}`, { code, effectiveDateTime: `${year}-01-01` }));

test("each of AU PS's sections takes its own kind of resource", () => {
  const other = (resourceType, elements) => ({ resourceType, id: resourceType, status: 'active', ...elements });
  const entries = {
    '48765-2': allergy('a'),
    '104605-1': other('Flag', { code: { text: 'Falls' }, subject }),
    '10160-0': medicine('m'),
    '11450-4': problem('p'),
    '11369-6': other('Immunization', { status: 'completed', vaccineCode: { text: 'Flu' }, patient: subject }),
    '30954-2': result('r'),
    '47519-4': other('Procedure', { status: 'completed', code: { text: 'Biopsy' }, subject }),
    '46264-8': other('DeviceUseStatement', { subject, device: { display: 'Pacemaker' } }),
    '8716-3': result('v', { category: category('vital-signs') }),
    '11348-0': problem('past', resolved),
    '10162-6': result('pregnant', { code: loinc('82810-3'), category: category('social-history') }),
    '29762-2': result('s', { category: category('social-history') }),
    '47420-5': other('ClinicalImpression', { status: 'completed', subject }),
    '18776-5': other('CarePlan', { intent: 'plan', subject }),
    '42348-3': other('Consent', {
      scope: coded(`${TERMS}/consentscope`, 'adr'),
      category: [coded(`${TERMS}/consentcategorycodes`, 'dnr')],
      patient: subject,
      policyRule: { text: 'State law' },
    }),
    '81338-6': { resourceType: 'Goal', id: 'g', lifecycleStatus: 'active', description: { text: 'Walk' }, subject },
  };
  const { listing } = composed([patient, ...Object.values(entries)]);
  expect(listing).toEqual(Object.fromEntries([...TITLES.keys()].map((code) => [code, [entries[code].id]])));
});

test('with no records, it is a draft by a Device whose three sections are unavailable', () => {
  const { bundle } = composed([patient]);
  const [{ resource: composition }, , software] = bundle.entry;
  expect(composition.section.map(({ emptyReason }) => emptyReason.coding[0].code)).toEqual(
    Array(3).fill('unavailable'),
  );
  expect(composition).toMatchObject({ status: 'preliminary', author: [to(software.fullUrl)] });
  expect([software.resource.resourceType, composition.attester]).toEqual(['Device', undefined]);
});

test('a named author and custodian are included', () => {
  const parties = [
    { resourceType: 'Practitioner', id: 'gp', name: [{ family: 'Example' }] },
    { resourceType: 'Organization', id: 'o', name: 'Clinic' },
  ];
  const { entry } = composed([patient, ...parties], { author: 'Practitioner/gp', custodian: 'Organization/o' }).bundle;
  expect(entry.slice(1).map(({ resource }) => resource.id)).toEqual(['pat', 'gp', 'o']);
  expect(entry[0].resource).toMatchObject({ author: [to(entry[2].fullUrl)], custodian: to(entry[3].fullUrl) });
});

test.each([
  [allergy('x', verified('refuted')), 'not-so', ['x']],
  [result('x', { status: 'cancelled' }), 'not-so', ['x']],
  [medicine('x', { status: 'stopped' }), 'not-current', ['x']],
  [medicine('x', { effectiveDateTime: undefined, effectivePeriod: { end: '2025-06-01' } }), 'not-current', ['x']],
  [problem('x', { ...resolved, code: snomed('160245001') }), 'not-current', ['x']],
  [medicine('x', { status: 'entered-in-error' }), 'entered-in-error', []],
  [encounter('x'), 'no-section', []],
])('case %# is left out with its reason, and may be asked for', (resource, reason, whenIncluded) => {
  const { listed, reasons } = composed([patient, resource]);
  expect([listed, reasons('x')]).toEqual([[], [reason]]);
  expect(composed([patient, resource], { include: [resource.resourceType] }).listed).toEqual(whenIncluded);
});

test('an inactive allergy is listed, and marked', () => {
  const inactive = allergy('egg', { clinicalStatus: coded(`${TERMS}/allergyintolerance-clinical`, 'inactive') });
  expect(composed([patient, inactive]).section('48765-2').text.div).toContain('egg [Inactive]');
});

test('"none known" stands alone, but not beside an allergy, even an excluded one', () => {
  const none = allergy('none', { code: snomed('716186003') });
  expect(composed([patient, none, allergy('egg', verified('refuted'))]).listed).toEqual(['none']);
  expect(composed([patient, none, allergy('egg')]).reasons('none')).toEqual(['contradicted']);
  expect(composed([patient, none, allergy('egg')], { exclude: ['AllergyIntolerance/egg'] }).listed).toEqual([]);
});

test('"no known drug allergy" gives way only to a drug allergy', () => {
  const listedWith = (kind) =>
    composed([patient, allergy('none', { code: snomed('409137002') }), allergy('a', { category: [kind] })]).listed;
  expect([listedWith('food'), listedWith('medication')]).toEqual([['a', 'none'], ['a']]);
});

test('the latest three of a result are listed, unless the caller says otherwise', () => {
  const input = [patient, ...series(loinc('4548-4'), [2020, 2023, 2021, 2022])];
  expect(composed(input).listing['30954-2']).toEqual(['r2023', 'r2022', 'r2021']);
  expect(composed(input).reasons('r2020')).toEqual(['older']);
  expect(composed(input, { latest: Infinity }).listed).toHaveLength(4);
  expect(composed(input, { latest: 1, include: ['Observation/r2020'] }).listed).toEqual(['r2020', 'r2023']);
  expect(composed([patient, ...series(loinc('72166-2'), [2020, 2021])], { latest: Infinity }).listed).toEqual([
    'r2021',
  ]);
});

test('a member is read under its panel, and members of each other are still listed', () => {
  const panel = (id, member) => result(id, { hasMember: [to(`Observation/${member}`)] });
  const { listed, section } = composed([
    patient,
    panel('panel', 'sodium'),
    result('sodium'),
    panel('a', 'b'),
    panel('b', 'a'),
  ]);
  expect(listed).toEqual(['a', 'b', 'panel']);
  expect(section('30954-2').text.div).toContain('sodium: normal');
});

test('an order not to give a medicine is in the narrative, and is never an entry', () => {
  const order = {
    ...medicine('Warfarin'),
    resourceType: 'MedicationRequest',
    effectiveDateTime: undefined,
    intent: 'order',
    doNotPerform: true,
  };
  const { listed, section } = composed([patient, order], { include: ['MedicationRequest'] });
  expect(listed).toEqual([]);
  expect(section('10160-0').text.div).toContain('Warfarin [Do not give]');
});

test('the Bundle has the strictest label of what it holds, and of nothing else', () => {
  const labelled = (code) => ({ meta: { security: [{ system: CONFIDENTIALITY, code }] } });
  const input = [
    patient,
    problem('p', { encounter: to('Encounter/e') }),
    encounter('e', labelled('R')),
    encounter('unused', labelled('V')),
  ];
  const { bundle } = composed(input);
  expect([bundle.meta.security, bundle.entry[0].resource.confidentiality]).toEqual([labelled('R').meta.security, 'R']);
  const inBundle = {
    resourceType: 'Bundle',
    type: 'collection',
    ...labelled('V'),
    entry: [{ resource: allergy('a') }],
  };
  expect(composed([patient, inBundle]).bundle.meta.security).toEqual(labelled('V').meta.security);
});
