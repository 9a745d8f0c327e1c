import { beforeAll, describe, expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { caller } from '../../support/callers.ts';
import { enclosing, ihiOf, mrnOf, summaryOf } from '../../support/documents.ts';
import {
  ALDA,
  clinicOf,
  latestSummary,
  letterAbout,
  stewardOf,
  summaryFor,
  token,
  unique,
  warningsOf,
} from '../../support/identity.ts';
import { expectForbidden, expectHidden, expectRefusal, succeeded } from '../../support/replies.ts';
import {
  byIhi,
  entryOf,
  labelled,
  listOf,
  newIhi,
  noteSubmission,
  replacing,
  summarySubmission,
  transactionOf,
} from '../../support/synthetic.ts';

const HPIO = { system: 'http://ns.electronichealth.net.au/id/hi/hpio/1.0', value: '8003620000000005' };
const api = useApi({ ACCESS_POLICY: 'network' });
let a, b, steward;
beforeAll(async () => {
  [a, b] = [await clinicOf(api.gateway, 'software', HPIO.value), await clinicOf(api.gateway, 'software', 'urn:test:b')];
  steward = await stewardOf(api.gateway);
});

const patientsApp = (patient, claims = { fhirUser: `Patient/${patient}` }) =>
  caller(api.gateway, 'patient/DocumentReference.crus', { patient, client_id: 'app', sub: unique(), ...claims });
const refused = async (request) => expectForbidden(await api.leavingNothing(request), /has another owner/);

describe('only its owner or a steward changes', () => {
  test('a document, though anybody may append to it', async () => {
    const document = await a.stored(summarySubmission(newIhi()));
    for (const other of [b, await patientsApp(document.patient)]) {
      await refused(() => other.retract(document));
      await refused(() => other.publish(noteSubmission(document.ihi, replacing(document))));
    }
    const targetIdentifier = document.resource.masterIdentifier;
    const saysItReplaces = summaryOf(document.ihi, ({ composition }) =>
      Object.assign(composition, { relatesTo: [{ code: 'replaces', targetIdentifier }] }),
    );
    expect(await warningsOf(b, enclosing(saysItReplaces))).toContain('says that it replaces another');
    await b.published(
      noteSubmission(document.ihi, { relatesTo: [{ code: 'appends', target: { reference: document.reference } }] }),
    );
    expect((await a.read(document.reference)).status).toBe('current');

    const colleague = await clinicOf(api.gateway, 'other-software', HPIO.value);
    succeeded(await steward.retract(await colleague.stored(summarySubmission(document.ihi, replacing(document)))));
  });

  test("a patient's own document, whichever app they use", async () => {
    const { ihi, patient } = await a.stored(noteSubmission(newIhi()));
    const own = await (await patientsApp(patient)).stored(noteSubmission(ihi));
    await refused(() => a.retract(own));
    await refused(async () => (await patientsApp(patient, {})).retract(own));
    succeeded(
      await (await patientsApp(patient, { fhirUser: `Patient/${patient}`, client_id: 'other-app' })).retract(own),
    );
  });

  test('a Folder', async () => {
    const ihi = newIhi();
    const folder = listOf('folder', ihi, []);
    const withFolder = (request) =>
      transactionOf([noteSubmission(ihi)], (urns) => [
        { ...entryOf({ ...folder, entry: [{ item: { reference: urns[0] } }] }), request },
      ]);
    const { location } = (await a.published(withFolder({ method: 'POST', url: 'List' }))).entry.at(-1).response;
    await refused(() => b.publish(withFolder({ method: 'PUT', url: location })));
    await a.published(withFolder({ method: 'PUT', url: location }));
  });

  test.each(['Practitioner', 'Organization'])('a %s', async (resourceType) => {
    const made = succeeded(await a.post(resourceType, { resourceType, identifier: [mrnOf(unique())] })).json;
    await refused(() => b.put({ ...made, active: false }));
    for (const who of [a, steward, a]) succeeded(await who.put(made));
  });
});

describe('the register of patients', () => {
  test("takes a chosen id from a steward only, and that id is then every clinic's", async () => {
    const patient = { resourceType: 'Patient', id: '2', ...ALDA };
    expectForbidden(await a.put(patient), /Only a steward may choose/);
    const entry = {
      resource: { ...patient, id: '3', identifier: [ihiOf(newIhi())] },
      request: { method: 'PUT', url: 'Patient/3' },
    };
    const { entry: responses } = await a.published(
      transactionOf([noteSubmission(entry.resource.identifier[0].value)], () => [entry]),
    );
    expect(responses.at(-1).response.location).not.toBe('Patient/3');

    succeeded(await steward.put(patient));
    expect((await b.stored(letterAbout({ reference: 'Patient/2' }))).patient).toBe('2');
  });

  test.each([
    '',
    'family=Synthetic',
    'identifier=https://clinic.example.org/mrn|',
    'family=S&birthdate=ge1900',
    'birthdate=1983-04-12',
    '_id:not=1',
    'gender=female&_summary=count',
  ])('is not listed by "%s", except for a steward', async (query) => {
    expectForbidden(await a.get(`Patient?${query}`), /Only a steward can list/);
    succeeded(await steward.get(`Patient?${query}`));
    if (query && !query.includes('_summary'))
      expectForbidden(
        await a.post('Patient', { resourceType: 'Patient' }, { 'If-None-Exist': query }),
        /Only a steward can list/,
      );
  });

  test('is searched by an id, a whole identifier, or a family name with a birth date', async () => {
    const ihi = newIhi();
    const { patient } = await a.stored(summaryFor([ihiOf(ihi)], { ...ALDA, birthDate: '1960-06-06' }));
    for (const query of [
      `_id=${patient}`,
      `identifier=${token(ihiOf(ihi))}`,
      'family=synthetic&birthdate=1960-06-06',
    ]) {
      expect(await b.foundIds(`Patient?${query}`)).toEqual([patient]);
    }
  });

  test('refuses an IHI that fails its check digit, wherever it is', async () => {
    const ihi = newIhi().replace(/\d$/, (digit) => (Number(digit) + 1) % 10);
    expectRefusal(await api.leavingNothing(() => a.publish(noteSubmission(ihi))), 422, 'check digit');
    expectRefusal(await a.post('Patient', { resourceType: 'Patient', identifier: [ihiOf(ihi)] }), 422, 'check digit');
    for (const query of [`DocumentReference?${byIhi(ihi)}`, `Patient?identifier=${token(ihiOf(ihi))}`])
      expectRefusal(await a.get(query), 400, 'check digit');
  });
});

describe('a token', () => {
  test('must name a client or a user', async () => {
    const nobody = await caller(api.gateway, 'system/*.cruds', { client_id: undefined, sub: undefined });
    expectRefusal(await nobody.get('Patient/1'), 401, 'names no client');
  });

  test("is the patient's own only when fhirUser says so", async () => {
    const { patient, reference } = await a.stored(noteSubmission(newIhi(), labelled('V')));
    expectHidden(await (await patientsApp(patient, {})).get(reference));
    succeeded(await (await patientsApp(patient)).get(reference));
  });
});

describe('the publisher', () => {
  const tagsOf = ({ meta }) => meta.tag.map(({ system, code }) => `${system.split(':').at(-1)}=${code}`);

  test('is shown, cannot be forged, and can be searched for', async () => {
    const ihi = newIhi();
    const forged = {
      meta: {
        tag: [
          { system: 'urn:mhd-gateway:publisher', code: HPIO.value },
          { system: 'urn:test:kept', code: 'x' },
        ],
      },
    };
    const [ours, theirs] = [await a.published(noteSubmission(ihi)), await b.published(noteSubmission(ihi, forged))];
    const clients = await api.published(noteSubmission(ihi));
    const own = await (await patientsApp(ours.subject.reference.split('/')[1])).published(noteSubmission(ihi));

    expect([ours, theirs, clients, own].map(tagsOf)).toEqual([
      [`publisher=${HPIO.value}`, 'publisher-type=organization'],
      ['kept=x', 'publisher=urn:test:b', 'publisher-type=organization'],
      ['publisher=clinic', 'publisher-type=client'],
      ['publisher=app', 'publisher-type=patient'],
    ]);
    expect(await b.foundIds(`DocumentReference?${byIhi(ihi)}&publisher=${HPIO.value}`)).toEqual([ours.id]);
    expect(await b.foundIds(`DocumentReference?${byIhi(ihi)}&publisher-type=patient`)).toEqual([own.id]);
    expect(tagsOf(succeeded(await steward.retract(ours)).json)).toEqual(tagsOf(ours));
  });

  test('is warned when the custodian is another organisation', async () => {
    const custodian = { custodian: { identifier: HPIO } };
    expect(await warningsOf(b, noteSubmission(newIhi(), custodian))).toContain("custodian's HPI-O");
    expect(await warningsOf(a, noteSubmission(newIhi(), custodian))).not.toContain('custodian');
  });

  test("decides whether a patient's own summary is $summary", async () => {
    const { ihi, patient } = await a.stored(noteSubmission(newIhi()));
    const app = await patientsApp(patient);
    const own = await app.stored(summarySubmission(ihi));
    expect((await latestSummary(b, ihi)).bytes).toEqual(own.bytes);
    const clinics = await a.stored(summarySubmission(ihi));
    await app.published(summarySubmission(ihi));
    expect([
      (await latestSummary(b, ihi)).bytes,
      await b.foundIds(`DocumentReference/$docref?patient=${patient}`),
    ]).toEqual([clinics.bytes, [clinics.id]]);
  });
});
