import { beforeAll, describe, expect, test } from 'vitest';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { useApi } from '../../support/api.ts';
import { caller, FHIR_XML } from '../../support/callers.ts';
import {
  A,
  B,
  C,
  consentOf,
  deny,
  except,
  forPurposes,
  HPIO,
  ofDocuments,
  patientOf,
  permit,
  recipient,
  recorded,
  staffOf,
  toOrganizations,
} from '../../support/consents.ts';
import { ihiOf } from '../../support/documents.ts';
import { latestSummary, merge, stewardOf, unmerge } from '../../support/identity.ts';
import { expectForbidden, expectHidden, expectRefusal, succeeded, textsOf } from '../../support/replies.ts';
import {
  byIhi,
  entryOf,
  listOf,
  newIhi,
  noteSubmission,
  summarySubmission,
  transactionOf,
} from '../../support/synthetic.ts';

const api = useApi({ ACCESS_POLICY: 'network', AUTH_EMERGENCY_ACCESS: 'true' });
let a, b, c, steward;
const withPurpose = (organization, code) => staffOf(api.gateway, organization, { iua: { purpose_of_use: [code] } });

beforeAll(async () => {
  [a, b, c] = await Promise.all([A, B, C].map((hpio) => staffOf(api.gateway, hpio)));
  steward = await stewardOf(api.gateway);
});

/** A patient with two notes from A. `seenBy` says which of them a caller finds, as '12', '1', '2' or ''. */
async function newPatient() {
  const ihi = newIhi();
  const notes = [await a.stored(noteSubmission(ihi)), await a.stored(noteSubmission(ihi))];
  const id = notes[0].patient;
  async function seenBy(who) {
    const found = await who.foundIds(`DocumentReference?_id=${notes.map((note) => note.id)}`);
    return notes.map((note, place) => (found.includes(note.id) ? place + 1 : '')).join('');
  }
  return { ihi, id, notes, seenBy, own: await patientOf(api.gateway, id) };
}

describe('ITI-108', () => {
  test('a patient creates, finds, updates and deletes a Consent, and each step holds from the next request', async () => {
    const { id, ihi, own, seenBy } = await newPatient();
    const consent = await recorded(own, id, deny(toOrganizations(B)));
    expect(await seenBy(b)).toBe('');
    for (const query of [`patient=${id}&status=active`, byIhi(ihi), `actor:identifier=${HPIO}|${B}`])
      expect(await own.foundIds(`Consent?${query}`)).toEqual([consent.id]);
    expect((await own.get(`Consent/${consent.id}`, { Accept: FHIR_XML })).text).toContain('<type value="deny"/>');

    expectRefusal(await own.put(consent, { 'If-Match': 'W/"2"' }), 412, 'If-Match');
    succeeded(await own.put({ ...consent, status: 'inactive' }));
    expect(await seenBy(b)).toBe('12');
    succeeded(await own.put({ ...consent, provision: deny(toOrganizations(C)) }));
    succeeded(await own.put({ ...consent, provision: deny(toOrganizations(B)) }));
    expect([await seenBy(b), await seenBy(c)]).toEqual(['', '12']);
    expect((await own.read(`Consent/${consent.id}/_history/2`)).status).toBe('inactive');

    expect((await own.send('DELETE', `Consent/${consent.id}`)).status).toBe(204);
    expect(await seenBy(b)).toBe('12');
    expectHidden(await own.get(`Consent/${consent.id}/_history/1`));
  });

  test('only the patient or a steward writes one, and a wildcard scope does not read it', async () => {
    const [{ id, ihi, own }, other] = [await newPatient(), await newPatient()];
    const consent = await recorded(steward, id, deny(), { patient: { identifier: ihiOf(ihi) } });
    expect(consent.patient).toEqual({ reference: `Patient/${id}` });
    const clinician = await caller(api.gateway, 'patient/*.cruds', { patient: id, fhirUser: 'Practitioner/1' });
    for (const who of [a, clinician]) {
      expectForbidden(await who.post('Consent', consentOf(id, permit())), /own token/);
      expectForbidden(await who.put({ ...consent, status: 'inactive' }), /own token/);
      expectForbidden(await who.send('DELETE', `Consent/${consent.id}`), /own token/);
      expectHidden(await who.get(`Consent/${consent.id}`));
    }
    expectForbidden(await other.own.post('Consent', consentOf(id, permit())), /not the token's patient/);
    expectHidden(await other.own.send('DELETE', `Consent/${consent.id}`));
    expectRefusal(await steward.put({ ...consent, patient: { reference: `Patient/${other.id}` } }), 422, 'moved');
    expectRefusal(await steward.post('Consent', consentOf('nobody', deny())), 422, 'Consent.patient');
    for (const who of [own, await caller(api.gateway, 'system/Consent.rs')])
      expect(await who.foundIds(`Consent?patient=${id}`)).toEqual([consent.id]);
  });

  test('one that cannot be enforced is refused, and the part is named', async () => {
    const [{ id, own, notes }, other] = [await newPatient(), await newPatient()];
    const coded = [{ coding: [{ system: 'urn:test:codes', code: 'x' }] }];
    const period = { start: '2020-01-01' };
    const related = { meaning: 'related', reference: { reference: notes[0].reference } };
    const cases = [
      ['provision.type', { period }],
      ['provision.action', deny({ action: coded })],
      ['provision.code', deny({ code: coded })],
      ['provision.class', deny({ class: coded[0].coding })],
      ['provision.securityLabel', deny({ securityLabel: coded[0].coding })],
      ['provision.provision[0].dataPeriod', permit(except(deny({ dataPeriod: period })))],
      ['provision.provision[0].type', deny(except(deny()))],
      ['provision.provision[0].provision', deny(except(permit(except(deny()))))],
      ['provision.provision[0] ', permit(forPurposes('TREAT'), except(deny(forPurposes('HPAYMT'))))],
      ['provision.purpose[0]', deny({ purpose: coded[0].coding })],
      ['provision.purpose[0]', deny(forPurposes('BTG'))],
      ['provision.actor[0].role', deny({ actor: [{ ...toOrganizations(B).actor[0], role: coded[0] }] })],
      ['provision.actor[0]', deny({ actor: [recipient({ display: 'Some clinic' })] })],
      ['provision.actor[0]', deny({ actor: [recipient({ reference: 'Organization/not-held' })] })],
      ['provision.data[0].meaning', deny({ data: [related] })],
      ['provision.data[0]', deny(ofDocuments(other.notes[0]))],
      ['verification', deny(), { verification: [{ verified: false }] }],
      ['implicitRules', deny(), { implicitRules: 'https://network.example.org/rules' }],
      ['scope', deny(), { scope: coded[0] }],
      ['policy', permit(), { policy: [{ uri: 'https://profiles.ihe.net/ITI/PCF/Policy-deny' }] }],
    ];
    await api.leavingNothing(async () => {
      for (const [path, provision, elements] of cases)
        expectRefusal(
          await own.post('Consent', consentOf(id, provision, elements)),
          422,
          `Consent.${path}`,
          'cannot be enforced',
        );
    });
  });

  test('a permit for one clinic warns that others may still read', async () => {
    const { id, own } = await newPatient();
    const reply = await own.post('Consent', consentOf(id, permit(toOrganizations(B))), {
      Prefer: 'return=OperationOutcome',
    });
    expect(textsOf(reply.json)).toContain('others may still read');
  });
});

describe('what is denied', () => {
  test.each([
    ['everybody', () => [deny()], '', ''],
    ['one clinic', () => [deny(toOrganizations(B))], '', '12'],
    ['deny wins among general rules', () => [permit(), deny(), permit()], '', ''],
    ['and among named ones', () => [deny(toOrganizations(B)), permit(toOrganizations(B, C))], '', '12'],
    ['a named permit beats a general deny', () => [permit(toOrganizations(B)), deny()], '12', ''],
    ['everybody but one clinic', () => [deny(except(permit(toOrganizations(B))))], '12', ''],
    ['one document', ([first]) => [deny(ofDocuments(first))], '2', '2'],
    ['one document, as an exception', ([first]) => [permit(except(deny(ofDocuments(first))))], '2', '2'],
    [
      'one document, from one clinic',
      ([first]) => [permit(toOrganizations(B), except(deny(ofDocuments(first))))],
      '2',
      '12',
    ],
    ['all but one document', ([first]) => [deny(except(permit(ofDocuments(first))))], '1', '1'],
    [
      "an exception does not lift another Consent's deny",
      ([first]) => [deny(except(permit(ofDocuments(first)))), deny()],
      '',
      '',
    ],
    ['a permit for one document', ([, second]) => [permit(ofDocuments(second))], '2', '2'],
    ['a permit for each document', (notes) => notes.map((note) => permit(ofDocuments(note))), '12', '12'],
    ['a period that has ended', () => [deny({ period: { end: '2020-01-01' } })], '12', '12'],
    ['a period yet to begin', () => [deny({ period: { start: '2999' } })], '12', '12'],
    ['a period that is running', () => [deny({ period: { start: '2020', end: '2999' } })], '', ''],
  ])('%s', async (_, provisions, seenByB, seenByC) => {
    const { id, own, notes, seenBy } = await newPatient();
    for (const provision of provisions(notes)) await recorded(own, id, provision);
    expect(await Promise.all([b, c, a, own].map(seenBy))).toEqual([seenByB, seenByC, '12', '12']);
  });

  test.each([
    [deny(forPurposes('HPAYMT')), ['none', 'TREAT', 'HRESCH', 'BTG']],
    [deny(forPurposes('TREAT')), ['HPAYMT', 'HRESCH', 'BTG']],
    [deny(forPurposes('TREAT', 'HPAYMT', 'HOPERAT')), ['BTG']],
    [permit(forPurposes('TREAT')), ['none', 'TREAT', 'BTG']],
  ])('by purpose: %j', async (provision, allowed) => {
    const { id, own, seenBy } = await newPatient();
    await recorded(own, id, provision);
    for (const code of ['none', 'TREAT', 'HPAYMT', 'HRESCH', 'BTG'])
      expect(await seenBy(code === 'none' ? b : await withPurpose(B, code)), code).toBe(
        allowed.includes(code) ? '12' : '',
      );
  });

  test.each([
    [deny(forPurposes('HRESCH')), ['TREAT', 'COC']],
    [deny(forPurposes('CLINTRCH')), ['TREAT', 'COC', 'HRESCH']],
    [permit(forPurposes('TREAT')), ['TREAT', 'COC']],
    [permit(forPurposes('COC')), ['COC']],
    [permit(forPurposes('HRESCH'), except(deny(forPurposes('CLINTRCHPC')))), ['HRESCH', 'CLINTRCH']],
    [permit(forPurposes('CLINTRCH', 'TREAT'), except(deny(forPurposes('HRESCH')))), ['TREAT', 'COC']],
  ])('a purpose covers those below it: %j', async (provision, allowed) => {
    const { id, own, seenBy } = await newPatient();
    await recorded(own, id, provision);
    for (const code of ['TREAT', 'COC', 'HRESCH', 'CLINTRCH', 'CLINTRCHPC'])
      expect(await seenBy(await withPurpose(B, code)), code).toBe(allowed.includes(code) ? '12' : '');
  });

  test('an actor is matched however the token and the directory name them', async () => {
    const hpii = { system: 'http://ns.electronichealth.net.au/id/hi/hpii/1.0', value: '8003619999000018' };
    const made = async (resource) => {
      const { json } = succeeded(await b.post(resource.resourceType, resource));
      return { json, reference: `${json.resourceType}/${json.id}` };
    };
    const clinic = await made({ resourceType: 'Organization', name: 'B', identifier: [{ system: HPIO, value: B }] });
    const doctor = await made({ resourceType: 'Practitioner', identifier: [hpii] });
    const role = await made({ resourceType: 'PractitionerRole', practitioner: { reference: doctor.reference } });
    const { id, own, seenBy } = await newPatient();
    await recorded(own, id, deny({ actor: [{ reference: clinic.reference }, { identifier: hpii }].map(recipient) }));
    // Editing one's own entry afterwards changes nothing.
    succeeded(await b.put({ ...clinic.json, identifier: undefined }));

    for (const [organization, claims] of [
      [B, {}],
      [`urn:oid:1.2.36.1.2001.1003.0.${B}`, {}],
      [`${HPIO}|${B}`, {}],
      [C, { fhirUser: `${api.baseUrl}/${doctor.reference}` }],
      [C, { fhirUser: role.reference }],
      [C, { iua: { national_provider_identifier: hpii.value } }],
    ])
      expect(await seenBy(await staffOf(api.gateway, organization, claims)), JSON.stringify(claims)).toBe('');
    expect(await seenBy(await staffOf(api.gateway, C, { fhirUser: 'Practitioner/other' }))).toBe('12');
  });

  test('it looks missing on every route, and publishing goes on', async () => {
    const { id, ihi, own } = await newPatient();
    const summary = await a.stored(summarySubmission(ihi));
    await a.published(
      transactionOf([noteSubmission(ihi)], () => [entryOf({ ...listOf('folder', ihi, []), entry: undefined })]),
    );
    await recorded(own, id, deny());

    const searches = ['DocumentReference', 'List', 'Bundle', 'AuditEvent', 'DocumentReference/$docref'];
    for (const path of [...searches.map((type) => `${type}?patient=${id}`), `Patient?identifier=${ihi}`]) {
      expect((await b.read(path)).total, path).toBe(0);
      expect((await own.read(path)).total, path).toBeGreaterThan(0);
    }
    for (const path of [summary.reference, summary.content, `Patient/${id}`]) expectHidden(await b.get(path));
    expectHidden(await b.retract(summary));
    expectHidden(await steward.get(summary.content));
    expect((await latestSummary(b, ihi)).status).toBe(404);
    expect((await steward.read(`Patient/${id}`)).id).toBe(id);

    const letter = await b.stored(noteSubmission(ihi));
    expect(letter.patient).toBe(id);
    expect(await b.documentIds(ihi)).toEqual([letter.id]);
  });

  test('the audit record names the Consent and the organisation', async () => {
    const { id, ihi, own, notes } = await newPatient();
    const consent = await recorded(own, id, deny(toOrganizations(B)));
    await b.get(notes[0].content);
    await b.documentIds(ihi);
    await (await withPurpose(B, 'BTG')).get(notes[0].content);
    await c.get(notes[0].content);
    const records = await own.found(`AuditEvent?entity=Consent/${consent.id}&subtype=ITI-67,ITI-68&_sort=date`);
    expect(
      records.map(({ subtype, outcome, purposeOfEvent }) => [subtype[0].code, outcome, !!purposeOfEvent]).sort(),
    ).toEqual([
      ['ITI-67', '0', false],
      ['ITI-68', '0', true],
      ['ITI-68', '4', false],
    ]);
    for (const { agent } of records)
      expect(agent.at(-1).who).toEqual({ type: 'Organization', identifier: { value: B } });
    expect(await own.found(`AuditEvent?agent.identifier=${C}`)).toHaveLength(1);
  });
});

describe('a Consent stays with its patient', () => {
  test('through a merge, where deny wins, and an unmerge', async () => {
    const [source, target] = [await newPatient(), await newPatient()];
    const consent = await recorded(source.own, source.id, deny());
    await recorded(target.own, target.id, permit());
    succeeded(await merge(steward, source.id, target.id, target.ihi));
    expect([await source.seenBy(b), await target.seenBy(b)]).toEqual(['', '']);
    expect((await target.own.read(`Consent/${consent.id}`)).patient.reference).toBe(`Patient/${target.id}`);
    succeeded(await unmerge(steward, source.id));
    expect([await source.seenBy(b), await target.seenBy(b)]).toEqual(['', '12']);
  });

  test('what a patient wrote while two were merged is theirs alone afterwards', async () => {
    const [source, target] = [await newPatient(), await newPatient()];
    await recorded(source.own, source.id, deny(toOrganizations(C)));
    succeeded(await merge(steward, source.id, target.id, target.ihi));
    const consent = await recorded(source.own, source.id, permit(except(deny(ofDocuments(source.notes[0])))));
    succeeded(await unmerge(steward, source.id));
    expect([await source.seenBy(b), await target.seenBy(b), await target.seenBy(c)]).toEqual(['2', '12', '12']);
    expect((await source.own.found('Consent')).map(({ provision }) => provision.type)).toEqual(['permit', 'deny']);
    expect((await steward.get(`Task?patient=${target.id}`)).text).toContain(`Consent/${consent.id}`);
  });

  test('when every document is retracted', async () => {
    const { id, ihi, own, notes } = await newPatient();
    const consent = await recorded(own, id, deny());
    for (const note of notes) succeeded(await a.retract(note));
    expect(await steward.foundIds(`Patient?identifier=${ihi}`)).toEqual([id]);
    const next = await a.stored(summarySubmission(ihi));
    expect(next.patient).toBe(id);
    expectHidden(await b.get(next.content));

    succeeded(await a.retract(next));
    succeeded(await own.send('DELETE', `Consent/${consent.id}`));
    expect(await steward.foundIds(`Patient?identifier=${ihi}`)).toEqual([]);
  });

  test('until they are erased', async () => {
    const { id, own } = await newPatient();
    const consent = await recorded(own, id, deny());
    await erase(api.gateway, { patientId: id }, { operator: 'tester', reason: 'test' }, OFFLINE_SETTINGS);
    expectHidden(await steward.get(`Consent/${consent.id}`));
    expect(await api.gateway.sql(`select * from consent_rules where consent_id = '${consent.id}'`)).toEqual([]);
  });
});
