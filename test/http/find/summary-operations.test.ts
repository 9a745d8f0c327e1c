import { beforeAll, describe, expect, test } from 'vitest';
import { IHI_SYSTEM, LOINC } from '../../../src/fhir/systems.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_XML } from '../../support/callers.ts';
import { enclosing, ihiOf, medicareOf, SUMMARY_TYPE, summaryAbout, summaryOf } from '../../support/documents.ts';
import { expectRefusal, matchesOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, replacing } from '../../support/synthetic.ts';

const api = useApi();
const ihi = newIhi();
const held = {};
let patient;
const parameters = (...parameter) => ({ resourceType: 'Parameters', parameter });

beforeAll(async () => {
  const dated = (date, elements) => {
    const bundle = summaryOf(ihi, ({ bundle, composition }) => {
      composition.date = date;
      bundle.timestamp = `${date}T12:00:00+10:00`;
    });
    return { ...enclosing(bundle, elements), uniqueId: bundle.identifier.value };
  };
  const keep = async (name, submission) => {
    held[name] = { ...submission, ...(await api.published(submission)) };
  };
  await keep('superseded', dated('2026-06-01'));
  await keep('latest', dated('2026-05-01', replacing(held.superseded)));
  await keep('older', dated('2025-01-01'));
  await keep(
    'pdf',
    noteSubmission(ihi, {
      type: SUMMARY_TYPE,
      date: '2026-07-01T00:00:00Z',
      context: { period: { start: '2020', end: '2021' } },
    }),
  );
  patient = held.latest.subject.reference;
});

describe('$summary', () => {
  test('gives the current validated summary with the latest date, however it is asked for', async () => {
    const token = await api.gateway.token({ scope: 'patient/DocumentReference.r', patient: patient.split('/')[1] });
    const replies = await Promise.all([
      api.get(`${patient}/$summary`),
      api.get(`${patient}/%24summary?profile=${IPS_BUNDLE}|2.0.0`),
      api.post(`${patient}/$summary`),
      api.get(
        `Patient/$summary?identifier=${IHI_SYSTEM}|${ihi}&profile=http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-composition`,
      ),
      api.post('Patient/$summary', parameters({ name: 'identifier', valueIdentifier: ihiOf(ihi) })),
      api.post('Patient/$summary', parameters({ name: 'identifier', valueString: `${IHI_SYSTEM}|${ihi}` })),
      api.get('Patient/$summary', { token }),
    ]);
    expect(replies.map(({ bytes }) => bytes.equals(held.latest.bytes))).toEqual(Array(7).fill(true));
    expect((await api.get(`${patient}/$summary`, { Accept: FHIR_XML })).text).toContain(
      '<Bundle xmlns="http://hl7.org/fhir">',
    );
  });

  test('never guesses between people', async () => {
    const systems = ['https://one.example.org', 'https://two.example.org'];
    for (const system of systems)
      await api.published(summaryAbout([{ system, value: '1001' }, medicareOf('2954541041')]));

    expectRefusal(await api.get('Patient/$summary?identifier=1001'), 400, 'multiple-matches');
    expectRefusal(await api.get(`Patient/$summary?identifier=${medicareOf().system}|2954541041`), 400, 'Medicare');
    expectRefusal(await api.get('Patient/$summary'), 400, "patient's identifier");
    expectRefusal(await api.get('Patient/none/$summary'), 404, 'No current patient summary');
    expectRefusal(
      await api.get(`${patient}/$summary?identifier=${systems[0]}|1001`),
      404,
      'No current patient summary',
    );
  });
});

describe('$docref', () => {
  test.each([
    ['', ['latest']],
    ['&on-demand=false', ['latest']],
    ['&on-demand=true', []],
    [`&type=${LOINC}|60591-5&type=other`, ['pdf', 'older', 'latest']],
    [`&profile=${AU_PS_BUNDLE}`, ['older', 'latest']],
    ['&start=2026-01-01', ['latest']],
    ['&start=2021-06-01&end=2025-06-01', ['pdf', 'older']],
  ])('patient%s', async (query, names) => {
    const searchset = await api.read(`DocumentReference/$docref?patient=${patient.split('/')[1]}${query}`);
    expect(matchesOf(searchset).map(({ id }) => id)).toEqual(names.map((name) => held[name].id));
    expect(searchset.total).toBe(names.length);
  });

  test('by POST, with a next link that GET can follow', async () => {
    const body = parameters(
      { name: 'patient', valueId: patient.split('/')[1] },
      { name: 'type', valueCodeableConcept: SUMMARY_TYPE },
    );
    const { link, total } = (await api.post('DocumentReference/$docref?_count=2', body)).json;
    expect([total, await api.foundIds(link[1].url)]).toEqual([3, [held.latest.id]]);
  });

  test.each([
    ['', 'http.patient'],
    ['patient=1,2', 'http.patient'],
    ['patient=1&start=soon', 'http.start'],
    ['patient=1&on-demand=perhaps', 'http.on-demand'],
  ])('refuses ?%s', async (query, reason) =>
    expectRefusal(await api.get(`DocumentReference/$docref?${query}`), 400, reason),
  );
});

describe('Bundle search', () => {
  test('finds the retrievable FHIR documents by patient, identifier and timestamp', async () => {
    expect(await api.foundIds(`Bundle?composition.${byIhi(ihi)}`)).toEqual([held.older.id, held.latest.id]);
    expect(await api.foundIds(`Bundle?${byIhi(ihi)}&timestamp=2025`)).toEqual([held.older.id]);
    expect(await api.foundIds(`Bundle?identifier=${held.superseded.uniqueId}`)).toEqual([]);

    const reply = await api.get(`Bundle?identifier=urn:ietf:rfc:3986|${held.latest.uniqueId}`);
    expect(reply.json.entry).toMatchObject([
      { fullUrl: `${api.baseUrl}/Bundle/${held.latest.id}`, resource: { type: 'document' } },
    ]);
    expect(reply.text).toContain('"value":2.50');
  });

  test('discloses content, so it needs the r permission too', async () => {
    const token = await api.gateway.token({ scope: 'system/DocumentReference.s' });
    expectRefusal(await api.get(`Bundle?${byIhi(ihi)}`, { token }), 403, 'DocumentReference.r');
  });
});
