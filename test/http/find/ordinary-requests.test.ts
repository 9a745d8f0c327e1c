import { beforeAll, describe, expect, test } from 'vitest';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { statedDefinitions } from '../../../src/validator/profiles/index.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { useApi } from '../../support/api.ts';
import { caller, FHIR_XML } from '../../support/callers.ts';
import { errorsOf, expectHidden, expectRefusal, matchesOf, succeeded, textsOf } from '../../support/replies.ts';
import { byIhi, labelled, newIhi, noteSubmission, summarySubmission } from '../../support/synthetic.ts';

const api = useApi();
const ihi = newIhi();
const documents = `DocumentReference?${byIhi(ihi)}`;
const STRICT = { Prefer: 'handling=strict' };
const [PAST, FUTURE] = ['Sat, 01 Jan 2000 00:00:00 GMT', 'Fri, 01 Jan 2100 00:00:00 GMT'];
const held = {};

function writtenBy(...authors) {
  const contained = authors.map(([resourceType, family], place) => ({
    resourceType,
    id: `a${place}`,
    name: [{ family }],
  }));
  return noteSubmission(ihi, { contained, author: contained.map(({ id }) => ({ reference: `#${id}` })) });
}

beforeAll(async () => {
  held.summary = await api.stored(summarySubmission(ihi));
  held.byDoctor = await api.stored(writtenBy(['Practitioner', 'Quill']));
  held.byBoth = await api.stored(writtenBy(['Patient', 'Quill'], ['Practitioner', 'Nib']));
});

describe('a search', () => {
  test.each([
    ['author.family=quill', ['byBoth', 'byDoctor']],
    ['author:Practitioner.family=quill', ['byDoctor']],
    ['author:Practitioner.family:exact=Nib', ['byBoth']],
    ['author:Patient.family=quill', ['byBoth']],
    ['author:RelatedPerson.family=quill', []],
    ['contenttype=application/fhir+json', ['summary']],
    ['contenttype=Application/FHIR%2Bjson;%20charset=utf-8', ['summary']],
  ])('by %s finds %j', async (query, names) => {
    expect(await api.foundIds(`${documents}&${query}`, STRICT)).toEqual(names.map((name) => held[name].id));
  });

  test('may name the type at each link of a chain', async () => {
    const query = `composition:Composition.subject:Patient.identifier=${ihi}`;
    expect(await api.foundIds(`Bundle?${query}`, STRICT)).toEqual([held.summary.id]);
  });

  test.each([
    [`DocumentReference?patient=${IHI_SYSTEM}|${ihi}`, 'use patient.identifier'],
    [`${documents}&related=urn:a|1`, 'use related:identifier'],
    [`${documents}&author:Organization.family=a`, 'cannot lead to the type Organization'],
    [`${documents}&author:Organization.name=a`, 'is not supported'],
    [`${documents}&author:Patient=Practitioner/1`, 'not a reference to a Patient'],
    [`Bundle?_query=anything&${byIhi(ihi)}`, 'no named queries'],
  ])('%s is refused', async (path, reason) => expectRefusal(await api.get(path), 400, reason));

  test.each(['_total=bogus', '_pretty=bogus', '_elements=colour'])('says that it ignored %s', async (extra) => {
    const searchset = await api.read(`${documents}&${extra}`);
    expect(searchset.link[0].url).not.toContain(extra);
    expect(textsOf(matchesOf(searchset, 'outcome')[0])).toContain(extra);
    expectRefusal(await api.get(`${documents}&${extra}`, STRICT), 400, extra);
  });

  test('says that it ignored a parameter with no value', async () => {
    for (const path of [documents, `DocumentReference/$docref?patient=${held.summary.patient}`])
      expect(textsOf(matchesOf(await api.read(`${path}&type=`), 'outcome')[0])).toContain('type has no value');
  });

  test('takes _format from its form', async () => {
    const post = (format) =>
      api.post('DocumentReference/_search', new URLSearchParams(`${byIhi(ihi)}&_format=${format}`));
    const { headers, text } = await post('xml');
    expect([headers.get('Content-Type'), text]).toEqual([
      expect.stringContaining(FHIR_XML),
      expect.stringContaining('<Bundle'),
    ]);
    expectRefusal(await post('csv'), 406, '_format');
  });
});

test('_elements leaves what was asked for and what is mandatory, tagged as a subset', async () => {
  const { id, reference } = held.byDoctor;
  const searchset = await api.read(
    `DocumentReference?_id=${id}&_elements=subject&_include=DocumentReference:patient`,
    STRICT,
  );
  const [match] = matchesOf(searchset);

  expect(Object.keys(match).sort()).toEqual(['content', 'id', 'meta', 'resourceType', 'status', 'subject']);
  expect(match.meta.tag.at(-1).code).toBe('SUBSETTED');
  expect(matchesOf(searchset, 'include')[0].identifier).toBeDefined();
  expect(await api.read(`${reference}?_elements=subject`)).toEqual(match);
  expect((await api.read(`${reference}?_elements=author`)).contained).toHaveLength(1);
});

test('a subset cannot be stored in place of the whole', async () => {
  const subset = await api.read(`Patient/${held.summary.patient}?_elements=identifier`);
  expectRefusal(await api.leavingNothing(() => api.put(subset)), 422, 'would lose the rest');
});

test('/metadata names every AU PS profile under its type', async () => {
  const named = (await api.read('metadata')).rest[0].resource.flatMap(({ type, supportedProfile = [] }) =>
    supportedProfile.map((url) => `${type} ${url}`),
  );
  const profiles = statedDefinitions.filter(({ url }) => url.includes('/au-ps-'));
  expect(profiles.length).toBeGreaterThan(15);
  expect(named).toEqual(expect.arrayContaining(profiles.map(({ type, url }) => `${type} ${url}`)));
});

describe('history', () => {
  test('lists every version, newest first, a page at a time', async () => {
    for (const name of ['One', 'Two', 'Three'])
      succeeded(await api.put({ resourceType: 'Organization', id: 'renamed', name }));
    const first = await api.read('Organization/renamed/_history?_count=2');
    const second = await api.read(first.link[1].url);

    expect(errorsOf(validate(first))).toEqual([]);
    expect([first.type, first.total, second.link.length]).toEqual(['history', 3, 1]);
    expect([...first.entry, ...second.entry].map(({ resource }) => resource.name)).toEqual(['Three', 'Two', 'One']);
    expect((await api.read('Organization/renamed/_history?_since=2100')).total).toBe(0);
    expectRefusal(await api.get('Organization/renamed/_history?_at=2020'), 400, 'not _at');
  });

  test('is hidden and audited as a read is', async () => {
    const { reference } = await api.stored(noteSubmission(newIhi(), labelled('V')));
    const reads = () => api.found(`AuditEvent?entity=${reference}&subtype=read&outcome=0`);
    expectHidden(await (await caller(api.gateway, 'system/*.rs')).get(`${reference}/_history`));
    expect(await reads()).toHaveLength(0);
    expect((await api.read(`${reference}/_history`)).total).toBe(1);
    expect(await reads()).toHaveLength(1);
  });
});

describe('preconditions', () => {
  test.each([
    [{ 'If-Modified-Since': FUTURE }, 304],
    [{ 'If-Modified-Since': PAST }, 200],
    [{ 'If-Modified-Since': '2100' }, 200],
    [{ 'If-Modified-Since': FUTURE, 'If-None-Match': 'W/"9"' }, 200],
    [{ 'If-Unmodified-Since': PAST }, 412],
    [{ 'If-Unmodified-Since': PAST, 'If-Match': '*' }, 200],
    [{ 'If-Match': 'W/"9"' }, 412],
  ])('a read with %j is %i', async (headers, status) => {
    expect((await api.get(held.summary.reference, headers)).status).toBe(status);
  });

  test('If-Modified-Since holds for a document, but not for $summary, which a retraction can make older', async () => {
    const since = { 'If-Modified-Since': FUTURE };
    expect((await api.get(held.summary.content, since)).status).toBe(304);
    expect((await api.get(`Patient/${held.summary.patient}/$summary`, since)).status).toBe(200);
  });

  test('a retraction in the same second as the last read is not hidden by If-Modified-Since', async () => {
    const document = await api.stored(noteSubmission(newIhi()));
    const since = { 'If-Modified-Since': (await api.get(document.reference)).headers.get('Last-Modified') };
    expect((await api.get(document.reference, since)).status).toBe(304);
    succeeded(await api.retract(document));
    expect((await api.read(document.reference, since)).status).toBe('entered-in-error');
  });

  test.each([
    ['If-None-Match', '*'],
    ['If-None-Match', 'W/"1"'],
    ['If-Unmodified-Since', PAST],
  ])('an update with %s: %s creates, but does not overwrite', async (name, value) => {
    const patient = { resourceType: 'Patient', id: crypto.randomUUID(), active: true };
    expect((await api.put(patient, { [name]: value })).status).toBe(201);
    expectRefusal(await api.leavingNothing(() => api.put({ ...patient, active: false }, { [name]: value })), 412, name);
  });
});
