import { beforeAll, describe, expect, test } from 'vitest';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { useApi } from '../../support/api.ts';
import { ihiOf, medicareOf, mrnOf } from '../../support/documents.ts';
import { expectRefusal, matchesOf, succeeded } from '../../support/replies.ts';
import { newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();
const HPI_I = 'http://ns.electronichealth.net.au/id/hi/hpii/1.0';
const ABN = 'http://hl7.org.au/id/abn';
const ihi = newIhi();
const address = { line: ['1 Sample Lane'], city: 'Castlemaine', state: 'VIC', postalCode: '3450' };
const patientWith = (elements) => ({ resourceType: 'Patient', id: crypto.randomUUID(), ...elements });

beforeAll(async () => {
  const resources = [
    {
      resourceType: 'Patient',
      identifier: [ihiOf(ihi)],
      name: [{ family: 'Søren', given: ['Émile'] }],
      gender: 'male',
      birthDate: '1980-04-06',
    },
    {
      resourceType: 'Practitioner',
      identifier: [{ system: HPI_I, value: '8003619503182740' }],
      name: [{ family: 'Whitford', prefix: ['Dr'] }],
    },
    {
      resourceType: 'Organization',
      identifier: [{ system: ABN, value: '51824753556' }],
      name: 'Example Creek Practice',
      alias: ['ECP'],
      address: [address],
    },
    { resourceType: 'Location', name: 'Room 4', address },
    {
      resourceType: 'PractitionerRole',
      identifier: [mrnOf('role')],
      practitioner: { reference: 'Practitioner/one' },
      organization: { reference: 'Organization/one' },
      code: [{ coding: [{ code: 'gp' }] }],
      specialty: [{ coding: [{ code: 'general' }] }],
    },
  ];
  for (const resource of resources) {
    succeeded(await api.put({ ...resource, id: 'one' }));
    succeeded(await api.put({ resourceType: resource.resourceType, id: 'other', identifier: [mrnOf('other')] }));
  }
});

describe('searching', () => {
  test.each([
    'Patient?_id=one',
    `Patient?identifier=${IHI_SYSTEM}|${ihi}`,
    'Patient?name=emi&gender=male',
    'Patient?family=soren&birthdate=1980-04-06',
    `Practitioner?identifier=${HPI_I}|8003619503182740`,
    'Practitioner?name=whit',
    `Organization?identifier=${ABN}|`,
    'Organization?name=ecp',
    'Organization?address=castle',
    'Location?name=room',
    'Location?address=1 sample&address-city=Castlemaine&address-state=VIC&address-postalcode=3450',
    'PractitionerRole?identifier=role&role=gp&specialty=general',
    'PractitionerRole?practitioner=one&organization=Organization/one',
    `PractitionerRole?practitioner.identifier=${HPI_I}|8003619503182740`,
  ])('%s', async (path) => expect(await api.foundIds(path, { Prefer: 'handling=strict' })).toEqual(['one']));

  test('_include brings the practitioner', async () => {
    const searchset = await api.read('PractitionerRole?_id=one&_include=PractitionerRole:practitioner');
    expect(matchesOf(searchset, 'include')).toMatchObject([{ resourceType: 'Practitioner', id: 'one' }]);
  });

  test('a sort by name pages through every resource, those with no name last', async () => {
    const { link, entry } = await api.read('Location?_sort=-name&_count=1');
    expect([entry[0].resource.id, ...(await api.foundIds(link[1].url))]).toEqual(['one', 'other']);
  });
});

describe('writing', () => {
  test('a create takes an id of its own, and an update keeps history and the index in step', async () => {
    const created = await api.post('Organization', { resourceType: 'Organization', id: 'ignored', name: 'Before' });
    const { id } = created.json;
    expect([created.status, created.headers.get('Location')]).toEqual([
      201,
      `${api.baseUrl}/Organization/${id}/_history/1`,
    ]);

    const updated = await api.put({ ...created.json, name: 'After' }, { 'If-Match': 'W/"1"' });
    expect([updated.status, updated.json.meta.versionId]).toEqual([200, '2']);
    expect([await api.foundIds('Organization?name=before'), await api.foundIds('Organization?name=after')]).toEqual([
      [],
      [id],
    ]);
    expect(await api.read(`Organization/${id}/_history/1`)).toEqual(created.json);
    expect((await api.get(`Organization/${id}`, { 'If-None-Match': 'W/"2"' })).status).toBe(304);
    expectRefusal(await api.get(`Organization/${id}/_history/3`), 404, '_history/3');
    expectRefusal(await api.put(created.json, { 'If-Match': 'W/"1"' }), 412, 'W/"2"');
  });

  test('decimals are kept as written', async () => {
    const reply = await api.post(
      'Location',
      '{"resourceType":"Location","position":{"longitude":144.20,"latitude":-37.00}}',
    );
    expect((await api.get(`Location/${reply.json.id}`)).text).toContain('"longitude":144.20,"latitude":-37.00');
  });

  test.each([
    ['Patient', 'identifier=https://clinic.example.org/mrn|once', { identifier: [mrnOf('once')] }],
    ['Organization', 'name=Only once', { name: 'Only once' }],
  ])('of eight conditional creates of one %s at once, one creates', async (resourceType, condition, elements) => {
    const replies = await Promise.all(
      Array.from({ length: 8 }, () =>
        api.post(resourceType, { resourceType, ...elements }, { 'If-None-Exist': condition }),
      ),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([...Array(7).fill(200), 201]);
    expect(new Set(replies.map(({ json }) => json.id)).size).toBe(1);
  });

  test('what is written must be valid R4, and meet the profiles that it claims', async () => {
    const meta = { profile: ['http://hl7.org.au/fhir/core/StructureDefinition/au-core-organization'] };
    expectRefusal(await api.post('Patient', { resourceType: 'Patient', gender: 'F' }), 400, 'Patient.gender');
    expectRefusal(
      await api.post('Organization', { resourceType: 'Organization', meta, identifier: [mrnOf('1')] }),
      400,
      'name',
    );
    expectRefusal(await api.send('PUT', 'Patient/one', patientWith({})), 400, 'Patient.id');
    expectRefusal(await api.post('Patient', patientWith({}), { 'If-None-Exist': 'colour=blue' }), 400, 'If-None-Exist');
    expectRefusal(
      await api.post('Patient', patientWith({}), { 'If-None-Exist': '_id=one,other' }),
      412,
      'more than one',
    );
  });

  test('a Patient cannot take what would misfile a document', async () => {
    const own = newIhi();
    const patient = patientWith({ identifier: [ihiOf(own), medicareOf('2954541041')] });
    succeeded(await api.put(patient));
    await api.published(noteSubmission(own));

    expectRefusal(await api.put(patientWith({ identifier: [ihiOf(own)] })), 409, 'Another patient');
    expectRefusal(
      await api.put(patientWith({ identifier: [ihiOf(newIhi()), ihiOf(newIhi())] })),
      422,
      'one IHI at most',
    );
    expectRefusal(await api.put({ ...patient, identifier: [ihiOf(newIhi())] }), 409, 'documents are filed');
    succeeded(await api.put(patientWith({ identifier: [medicareOf('2954541041')] })));

    const token = await api.gateway.token({ scope: 'patient/Patient.u', patient: patient.id });
    expectRefusal(
      await api.put({ ...patient, identifier: [...patient.identifier, mrnOf('more')] }, { token }),
      403,
      'identifiers',
    );
    succeeded(await api.put({ ...patient, gender: 'other' }, { token }));
  });

  test('an identifier that is taken off one Patient is free for another', async () => {
    const first = patientWith({ identifier: [mrnOf('moved')] });
    const second = patientWith({ identifier: [mrnOf('moved')] });
    for (const patient of [first, { ...first, identifier: undefined }, second]) succeeded(await api.put(patient));
    expect(
      (await api.published(noteSubmission('', { subject: { identifier: mrnOf('moved') } }))).subject.reference,
    ).toBe(`Patient/${second.id}`);
  });
});
