import { beforeAll, describe, expect, test } from 'vitest';
import { IHI_SYSTEM, mhdExtension } from '../../../src/fhir/systems.ts';
import { useApi } from '../../support/api.ts';
import { expectRefusal, locationsOf, matchesOf, succeeded, textsOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, transactionOf } from '../../support/synthetic.ts';

const api = useApi();
const SYSTEM = 'https://example.org/codes';
const coded = (code) => ({ coding: [{ system: SYSTEM, code }] });
const community = { url: mhdExtension('HomeCommunityId'), valueOid: 'urn:oid:2.999.7' };
const person = (id, family, given) => ({ resourceType: 'Practitioner', id, name: [{ family, given: [given] }] });

const ihi = newIhi();
const ids = {};
let patient;
const search = (query, type = 'DocumentReference') => api.foundIds(`${type}?${byIhi(ihi)}&${query}`);

beforeAll(async () => {
  const full = noteSubmission(ihi, {
    extension: [community],
    identifier: [{ system: 'http://example.org/a,1', value: 'A|B,' }],
    contained: [
      person('p', 'Nguyễn', 'Zoë'),
      { resourceType: 'PractitionerRole', id: 'r', practitioner: { reference: '#p' } },
    ],
    author: [{ reference: '#r' }],
    type: coded('type'),
    category: [coded('category')],
    securityLabel: [coded('label')],
    date: '2024-01-01T00:30:00+11:00',
    context: {
      event: [coded('event')],
      facilityType: coded('facility'),
      practiceSetting: coded('setting'),
      period: { start: '2023-05-01', end: '2023-05-03' },
      related: [{ reference: 'ServiceRequest/9' }, { identifier: { system: SYSTEM, value: 'order-1' } }],
    },
  });
  Object.assign(full.resource.content[0], { format: { system: SYSTEM, code: 'format' } });
  Object.assign(full.resource.content[0].attachment, { creation: '2023-06', contentType: 'Text/HTML; charset=utf-8' });
  ({
    id: ids.full,
    subject: { reference: patient },
  } = await api.published(full));

  const transaction = transactionOf([
    noteSubmission(ihi, { author: [{ reference: `${api.baseUrl}/PractitionerRole/gp` }] }),
  ]);
  const set = transaction.resource.entry[0].resource;
  Object.assign(set, { contained: [person('s', 'Source', 'Sal')], source: { reference: '#s' } });
  set.extension.push(community, { url: mhdExtension('designationType'), valueCodeableConcept: coded('visit') });
  [ids.set, ids.plain] = locationsOf(await api.published(transaction)).map((location) => location.split('/')[1]);
  ids.setUniqueId = set.identifier[0].value;

  // Added after the document that refers to them.
  succeeded(await api.put(person('held', 'Referenced', 'Robin')));
  succeeded(
    await api.put({ resourceType: 'PractitionerRole', id: 'gp', practitioner: { reference: 'Practitioner/held' } }),
  );
  await api.published(noteSubmission(newIhi(), { type: coded('type') }));
});

describe('ITI-67', () => {
  test.each([
    'type=type',
    `category=${SYSTEM}|category`,
    `event=${SYSTEM}|`,
    'facility=facility,other',
    'setting=setting&setting=setting',
    'format=format',
    'security-label=label',
    'contenttype=text/html',
    'identifier=http://example.org/a\\,1%7CA\\|B\\,',
    'date=2024',
    'date=ge2024-01-01&date=le2024-01-01',
    'date=2024-01-01T00:30:00+11:00',
    'date=2023-12-31T13:30Z',
    'creation=2023',
    'period=ge2023-05-02&period=lt2023-05-02',
    'author.family=NGUYEN',
    'author.given=zoe',
    'author.family:exact=Nguyễn',
    'author.family:contains=uye',
    'related=ServiceRequest/9',
    'related=9',
    `related:identifier=${SYSTEM}|order-1`,
    'targetCommunityIdList=urn:oid:2.999.7,urn:oid:2.999.8',
    'type:missing=false',
  ])('%s finds the document that has it', async (query) => {
    expect(await search(query)).toEqual([ids.full]);
  });

  test.each([
    'author.family=refer',
    'author.given=Robin',
    'author=PractitionerRole/gp',
    'type:not=type',
    'date:missing=true',
  ])('%s finds the other', async (query) => {
    expect(await search(query)).toEqual([ids.plain]);
  });

  test.each([
    'type=|type',
    'type=TYPE',
    'type=typ',
    'date=2023',
    'creation=2023-06-15',
    'author.family=guyen',
    'author.family:exact=nguyen',
    "type=' or 1=1 --",
    'author.given=%25',
    'type=%00',
  ])('%s finds nothing', async (query) => {
    expect(await api.read(`DocumentReference?${byIhi(ihi)}&${query}`)).toMatchObject({ type: 'searchset', total: 0 });
  });

  test('every way of naming the patient finds the same documents, by GET and by POST', async () => {
    const token = `${IHI_SYSTEM}|${ihi}`;
    const id = patient.split('/')[1];
    const ways = {
      patient: [id, patient, `${api.baseUrl}/${patient}`],
      'subject:Patient': [id],
      'patient.identifier': [token, ihi],
      'patient:identifier': [token],
      'subject:Patient.identifier': [token],
    };
    for (const pair of Object.entries(ways).flatMap(([name, values]) => values.map((value) => [name, value]))) {
      const form = new URLSearchParams([pair]);
      expect(await api.foundIds(`DocumentReference?${form}`), String(pair)).toEqual([ids.plain, ids.full]);
      expect(
        matchesOf((await api.post('DocumentReference/_search?type=type', form)).json).map((match) => match.id),
      ).toEqual([ids.full]);
    }
  });

  test('_id, _lastUpdated and _summary=count', async () => {
    expect(await api.foundIds(`DocumentReference?_id=${ids.full},none`)).toEqual([ids.full]);
    expect([await search('_lastUpdated=gt2020'), await search('_lastupdated=lt2020')]).toEqual([
      [ids.plain, ids.full],
      [],
    ]);
    const counted = await api.read(`DocumentReference?${byIhi(ihi)}&_summary=count`);
    expect([counted.total, counted.entry]).toEqual([2, undefined]);
  });

  test('_include adds each subject and author once, outside the total', async () => {
    const searchset = await api.read(
      `DocumentReference?${byIhi(ihi)}&_include=DocumentReference:subject&_include=DocumentReference:author`,
    );
    expect(matchesOf(searchset, 'include').map(({ resourceType, id }) => `${resourceType}/${id}`)).toEqual([
      patient,
      'PractitionerRole/gp',
    ]);
    expect(searchset.total).toBe(2);
  });
});

describe('ITI-66', () => {
  test.each([
    'designationType=visit',
    'sourceId=urn:oid:2.999.1',
    'source.family=source&source.given=sal',
    'date=2026-03-12&code=submissionset&status=current',
    'targetCommunityIdList=urn:oid:2.999.7',
  ])('%s', async (query) => expect(await search(query, 'List')).toEqual([ids.set]));

  test('by identifier alone', async () => {
    expect(await api.foundIds(`List?identifier=${ids.setUniqueId}`)).toEqual([ids.set]);
  });
});

describe('what a search cannot do', () => {
  test.each(['colour=blue', '_include=DocumentReference:custodian', '_revinclude=List:item', 'constructor=1'])(
    '%s is ignored with a warning, or refused when strict',
    async (extra) => {
      const query = `DocumentReference?patient=${patient.split('/')[1]}`;
      const searchset = await api.read(`${query}&${extra}`);
      const name = extra.split('=')[0];

      expect([searchset.total, searchset.link]).toEqual([2, [{ relation: 'self', url: `${api.baseUrl}/${query}` }]]);
      expect(textsOf(matchesOf(searchset, 'outcome')[0])).toContain(name);
      expectRefusal(await api.get(`${query}&${extra}`, { Prefer: 'handling=strict' }), 400, 'not-supported', name);
    },
  );

  test.each([
    'date=0-03-04T10:45:33',
    'date=2023-02-30',
    'date=xx2023',
    'type=a|b|c',
    'type=a,',
    'type=a\\',
    'type:text=a',
    '_count=-1',
    '_sort=colour',
    '_cursor=abc',
    '_id=a b',
    'related=a b',
  ])('%s is a 400 that names the parameter', async (query) =>
    expectRefusal(
      await api.get(`DocumentReference?${byIhi(ihi)}&${query}`),
      400,
      `parameter ${query.split(/[=:]/)[0]} is malformed`,
    ),
  );

  test.each([
    'DocumentReference',
    'List?code=folder',
    'Bundle?timestamp=2026',
    'DocumentReference?patient=',
    `DocumentReference?patient.identifier=${IHI_SYSTEM}|`,
    'DocumentReference?identifier:not=a',
  ])('%s names no patient, id or identifier', async (path) =>
    expectRefusal(await api.get(path), 400, 'must name a patient'),
  );

  test('a search by POST takes a form', async () => {
    expectRefusal(await api.post('DocumentReference/_search', { patient: '1' }), 415, 'x-www-form-urlencoded');
  });
});

test('paging neither skips nor repeats while documents arrive', async () => {
  const own = newIhi();
  const published = [];
  for (let day = 1; day <= 7; day++)
    published.push((await api.published(noteSubmission(own, { date: `2025-01-0${day}T00:00:00Z` }))).id);

  const seen = [];
  for (let url = `DocumentReference?${byIhi(own)}&_count=3&_sort=-date`; url; ) {
    const page = await api.read(url);
    seen.push(...matchesOf(page).map(({ id }) => id));
    url = page.link.find(({ relation }) => relation === 'next')?.url;
    if (url)
      expect(url).toMatch(new RegExp(`^${api.baseUrl}/DocumentReference\\?patient.identifier=.*&_cursor=[\\w-]+$`));
    await api.published(noteSubmission(own, { date: '2025-02-01T00:00:00Z' }));
  }
  expect(seen).toEqual(published.toReversed());
});
