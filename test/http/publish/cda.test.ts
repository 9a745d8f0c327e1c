import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { combinedFactsOf } from '../../../src/fhir/combined-facts.ts';
import { writeJson } from '../../../src/fhir/json.ts';
import { serialise } from '../../../src/fhir/parse.ts';
import { findUnlabelled } from '../../../src/maintenance/relabel.ts';
import { caller } from '../../support/callers.ts';
import { cdaOf, entityId, packaged, withLastEntry, zipOf } from '../../support/cda.ts';
import { enclosing, summaryOf } from '../../support/documents.ts';
import { useNetwork } from '../../support/network.ts';
import { expectHidden, expectRefusal, succeeded, textsOf } from '../../support/replies.ts';
import { byIhi, labelled, newIhi, noteSubmission, submissionOf, transactionOf } from '../../support/synthetic.ts';

const api = useNetwork();
const WARNINGS = { Prefer: 'return=OperationOutcome' };
const bare = (xml) => Buffer.from(xml);
const typeOf = (bytes) => (bytes[0] === 0x50 ? 'application/zip' : 'text/xml');
const documentsOf = (ihi, status = 'current') => api.found(`DocumentReference?${byIhi(ihi)}&status=${status}`);
const simplified = (ihi, bytes, type = typeOf(bytes)) => submissionOf(ihi, bytes, type);

function generate(bytes) {
  const resource = { resourceType: 'Binary', contentType: typeOf(bytes), data: bytes.toString('base64') };
  const parameters = { resourceType: 'Parameters', parameter: [{ name: 'document', resource }] };
  return api.post('DocumentReference/$generate-metadata', parameters);
}

/** Each publishes, and gives nothing or the words of its refusal. */
const said = (reply) => (reply.status < 300 ? undefined : `${reply.status} ${textsOf(reply.json)}`);
const ROUTES = {
  'ITI-65': (ihi, bytes) => api.publish(transactionOf([simplified(ihi, bytes)])).then(said),
  'ITI-105': (ihi, bytes) => api.publish(simplified(ihi, bytes)).then(said),
  'ITI-105 with no metadata': (_, bytes) => api.publish(enclosing(bytes, {}, typeOf(bytes))).then(said),
  'ITI-106': (_, bytes) => generate(bytes).then(said),
  'the client': (_, bytes) =>
    createClient({ baseUrl: api.baseUrl, token: api.token })
      .publish(bytes)
      .then(
        () => undefined,
        (error) => `${error.message} ${textsOf({ issue: error.issues })}`,
      ),
};

describe.each(Object.keys(ROUTES).flatMap((route) => [bare, packaged].map((form) => [form.name, route, form])))(
  '%s CDA by %s',
  (_, route, form) => {
    const send = (ihi, parts) => ROUTES[route](ihi, form(cdaOf(ihi, parts)));

    test('is stored unchanged, with its metadata, label and status, and is found by its stay', async () => {
      const ihi = newIhi();
      const bytes = form(cdaOf(ihi, { label: 'R', status: 'I', made: '20260120' }));
      expect(await ROUTES[route](ihi, bytes)).toBeUndefined();
      const [{ id, subject, meta, content, date }] = await documentsOf(ihi);

      expect((await api.get(`Binary/${id}`)).bytes).toEqual(bytes);
      expectHidden(await (await caller(api.gateway, 'system/*.rs')).get(`Binary/${id}`));
      expect(meta.tag).toContainEqual({ system: 'http://hl7.org/fhir/composition-status', code: 'preliminary' });
      expect([content[0].attachment.title, date.slice(0, 10)]).toEqual(['Synthetic discharge summary', '2026-01-20']);
      const during = (days) => api.foundIds(`DocumentReference/$docref?patient=${subject.reference}&${days}`);
      expect(await during('start=2026-01-11&end=2026-01-12')).toEqual([id]);
      expect(await during('end=2026-01-09')).toEqual([]);
    });

    test('replaces its parent, brings no UUID, and is refused if withdrawn, unreadable or a stranger', async () => {
      const [ihi, id] = [newIhi(), crypto.randomUUID()];
      expect([await send(ihi, { id }), await send(ihi, { replaces: id.toUpperCase() })]).toEqual([
        undefined,
        undefined,
      ]);
      await api.leavingNothing(async () => {
        expect(await send(ihi, { status: 'W' })).toContain('is withdrawn');
        expect(await send(ihi, { given: '&nbsp;' })).toContain('is not an XML entity');
        expect(await send(ihi, { given: 'Boris', born: '19511130' })).toContain('is not that person');
      });
      const [current, superseded] = [await documentsOf(ihi), await documentsOf(ihi, 'superseded')];
      expect(current.map(({ relatesTo }) => relatesTo[0].target.reference)).toEqual([
        `DocumentReference/${superseded[0].id}`,
      ]);
      expect((await api.read(current[0].subject.reference)).identifier.map(({ value }) => value)).toEqual([ihi]);
    });
  },
);

test.each([
  [packaged, 'application/x-zip-compressed', 'application/x-zip-compressed'],
  [packaged, 'application/octet-stream', 'application/octet-stream'],
  [packaged, 'application/pdf', 'application/zip'],
  [packaged, 'application/fhir+json', 'application/zip'],
  [bare, 'text/plain', 'text/xml'],
])('CDA is checked whatever its media type: %#', async (form, stated, kept) => {
  const ihi = newIhi();
  const bytes = form(cdaOf(ihi));
  const reply = await api.leavingNothing(() => api.publish(simplified(newIhi(), bytes, stated)));
  expectRefusal(reply, 422, 'XDSPatientIdDoesNotMatch', 'recordTarget');
  const { content } = await api.stored(simplified(ihi, bytes, stated));
  expect((await api.get(content)).headers.get('Content-Type')).toContain(kept);
});

test('POST /Bundle takes no CDA', async () => {
  const send = (bytes) =>
    api.post('Bundle', bytes, { 'Content-Type': 'application/fhir+xml', Accept: 'application/fhir+json' });
  expectRefusal(await api.leavingNothing(() => send(bare(cdaOf(newIhi())))), 400, /namespace|FHIR/);
  expectRefusal(await api.leavingNothing(() => send(packaged(cdaOf(newIhi())))), 400, /not valid UTF-8/);
});

test.each([
  ['JSON', () => writeJson(summaryOf(newIhi())), /JSON/],
  ['XML', () => serialise(summaryOf(newIhi()), 'xml'), /XML is malformed/],
])('a FHIR document in %s that is cut short is refused, even as plain text', async (_, text, reason) => {
  expectRefusal(await api.publish(simplified(newIhi(), bare(text().slice(0, 2000)), 'text/plain')), 422, reason);
});

test('a package past the limits is refused, and another ZIP is not', async () => {
  const ihi = newIhi();
  const overstated = (zip) => withLastEntry(zip, (entry) => entry.writeUInt32LE(2 ** 30, 24));
  const bomb = simplified(ihi, overstated(packaged(cdaOf(ihi))));
  expectRefusal(await api.publish(bomb), 422, 'too-costly', 'over the limit');
  expectRefusal(await api.publish(transactionOf([bomb, noteSubmission(ihi)])), 413, 'together');
  const { content, bytes } = await api.stored(simplified(ihi, overstated(zipOf({ 'word/document.xml': '<a/>' }))));
  expect((await api.get(content)).bytes).toEqual(bytes);
});

test('a retry is replayed, and the same document in its other form is a conflict', async () => {
  const xml = cdaOf(newIhi());
  const zip = packaged(xml);
  succeeded(await generate(zip));
  expect((await generate(zip)).headers.get('Idempotent-Replayed')).toBe('true');
  expectRefusal(await generate(bare(xml)), 409, 'XDSNonIdenticalHash', 'in another form');
  expect(await ROUTES['the client'](undefined, bare(xml))).toContain('in another form');
});

test.each([
  ['a line end before its ZIP', (ihi) => Buffer.concat([bare('\r\n'), packaged(cdaOf(ihi))])],
  ['a byte-order mark before its ZIP', (ihi) => Buffer.concat([bare('\uFEFF'), packaged(cdaOf(ihi))])],
  ['spaces in its IHI', (ihi) => packaged(cdaOf(ihi.replace(/\d{4}\B/g, '$& ')))],
])('a package with %s is checked', async (_, make) => {
  const ihi = newIhi();
  const bytes = make(ihi);
  expectRefusal(await api.publish(simplified(newIhi(), bytes, 'application/zip')), 422, 'their IHIs differ');
  const { content } = await api.stored(simplified(ihi, bytes, 'application/zip'));
  expect((await api.get(content)).bytes).toEqual(bytes);
});

test('a ZIP that is no package is stored unread, even if it begins with uncompressed CDA', async () => {
  const zip = zipOf({ a: cdaOf(newIhi()) }, 0);
  // With no time in its header, few characters come before the XML.
  const { content } = await api.stored(simplified(newIhi(), zip.fill(0, 10, 14)));
  expect((await api.get(content)).bytes).toEqual(zip);
});

test('a header never overwrites metadata, and one that is invalid or names nobody gives a warning', async () => {
  const ihi = newIhi();
  const own = {
    contained: [{ resourceType: 'Practitioner', id: 'patient', name: [{ family: 'Own' }] }],
    author: [{ reference: '#patient' }],
  };
  const { author, contained } = await api.published(submissionOf(ihi, bare(cdaOf(ihi)), 'text/xml', own));
  expect([author, contained.map(({ id }) => id)]).toEqual([own.author, ['patient', 'patient.1']]);
  const warningsFor = async (xml) => textsOf(succeeded(await api.publish(simplified(ihi, bare(xml)), WARNINGS)).json);
  expect(await warningsFor(cdaOf(ihi, { made: '202601151430+9900' }))).toContain('No metadata was taken');
  expect(await warningsFor(cdaOf(undefined))).toContain('has no IHI');
  expect(await warningsFor(cdaOf(ihi))).not.toContain('has no IHI');
  expect(await warningsFor(cdaOf(ihi).replaceAll('recordTarget', 'other'))).toContain('its patient was not checked');
});

test('a document about two patients is refused', async () => {
  const ihi = newIhi();
  const xml = cdaOf(ihi).replace(/<recordTarget>.*<\/recordTarget>/s, '$&$&');
  expectRefusal(await api.publish(simplified(ihi, bare(xml))), 422, 'exactly one recordTarget');
});

test("RPLC leaves an unknown document, another owner's and another patient's alone, with a warning", async () => {
  const [ihi, other, id] = [newIhi(), newIhi(), crypto.randomUUID()];
  const first = await api.a.stored(simplified(ihi, packaged(cdaOf(ihi, { id }))));
  for (const [clinic, patient, replaces] of [
    [api.a, ihi, crypto.randomUUID()],
    [api.b, ihi, id],
    [api.a, other, id],
  ]) {
    const reply = await clinic.publish(simplified(patient, packaged(cdaOf(patient, { replaces }))), WARNINGS);
    expect(textsOf(succeeded(reply).json)).toContain('says that it replaces another');
  }
  expect((await api.read(first.reference)).status).toBe('current');
});

test.each(['MB', 'PEN', 'HC', 'SEN', 'MC', 'MR'])('only a personal number files a document: %s', async (type) => {
  const ids = entityId('2.999.7', crypto.randomUUID(), type);
  const patientOf = async (xml) => {
    const { reference } = succeeded(await generate(bare(xml))).json.parameter[0].valueReference;
    return (await api.read(reference)).subject.reference;
  };
  const first = await patientOf(cdaOf(newIhi(), { ids, given: 'Eve' }));
  expect(first === (await patientOf(cdaOf(undefined, { ids, given: 'Ivy' })))).toBe(type === 'MR');
});

test('the combined summary counts the newer documents that it cannot combine, of those that the caller may see', async () => {
  const ihi = newIhi();
  const { patient } = await api.stored(enclosing(summaryOf(ihi)));
  const plain = await caller(api.gateway, 'system/*.rs');
  const newerFor = async (who) => combinedFactsOf(await who.read(`Patient/${patient}/$summary?combine=true`)).newer;
  const made = (day) => simplified(ihi, packaged(cdaOf(ihi, { made: day }).replace(/<birthTime.*?>/, '')));
  await api.stored(made('20260101'));
  expect(await newerFor(api)).toBe(0);
  const later = await api.stored(made('20260401'));
  await api.stored(noteSubmission(ihi, labelled('V')));
  expect([await newerFor(api), await newerFor(plain)]).toEqual([2, 1]);
  succeeded(await api.retract(later));
  expect(await newerFor(plain)).toBe(0);
});

test('verifying finds a stored package that lacks its label, and names one that it cannot open', async () => {
  const ihi = newIhi();
  const { id } = await api.stored(noteSubmission(ihi));
  const zip = packaged(cdaOf(ihi, { label: 'R' }));
  const check = (bytes) => findUnlabelled(api.gateway, { id, content: { kind: 'Binary' } }, bytes);
  expect(await check(zip)).toEqual([{ id, codes: ['R'] }]);
  expect(await check(zip.subarray(0, 200))).toEqual([{ id, codes: [], problem: expect.stringContaining('cut short') }]);
});
