import { afterAll, beforeAll, expect, test } from 'vitest';
import { CONFIDENTIALITY } from '../../../src/fhir/systems.ts';
import { caller, EVERY_SCOPE, purposeOfUse } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { expectHidden } from '../../support/replies.ts';
import {
  byIhi,
  labelled,
  newIhi,
  noteSubmission,
  replacing,
  submissionOf,
  summarySubmission,
} from '../../support/synthetic.ts';

const ihi = newIhi();
const documents = {};
let gateway, admin;
const as = (scope, claims) => caller(gateway, scope, claims);
const own = (claims) => ({ patient: documents.N.patient, ...claims });

beforeAll(async () => {
  gateway = await startGateway({ AUTH_EMERGENCY_ACCESS: 'true' });
  admin = await as(EVERY_SCOPE, { sub: 'publisher' });
  for (const code of 'NRV') documents[code] = await admin.stored(noteSubmission(ihi, labelled(code)));
});
afterAll(() => gateway.stop());

/** The labels of the documents that a caller can find. It must be able to retrieve those and no others. */
async function labelsSeen(reader) {
  const found = await reader.documentIds(ihi);
  for (const { id, content } of Object.values(documents)) {
    expect((await reader.get(content)).status).toBe(found.includes(id) ? 200 : 404);
  }
  expect(await reader.listed(`List?${byIhi(ihi)}`)).toHaveLength(found.length);
  return [...'NRV'].filter((code) => found.includes(documents[code].id)).join('');
}

test.each([
  ['system/*.*', 'N'],
  ['user/DocumentReference.rs?security-label=R', 'R'],
  [`user/*.rs user/DocumentReference.rs?security-label=${CONFIDENTIALITY}|V`, 'NV'],
  ['user/DocumentReference.rs?security-label=N,R,V', 'NRV'],
  [`user/DocumentReference.rs?security-label=${CONFIDENTIALITY}|`, 'N'],
  ['user/DocumentReference.rs?security-label:not=N', ''],
  ['user/DocumentReference.rs?security-label:missing=false', 'N'],
  ['user/*.rs user/DocumentReference.rs?security-label=urn:other|R', 'N'],
  ['user/*.rs user/DocumentReference.cu?security-label=R,V', 'N'],
])('%s sees %j', async (scope, labels) => {
  expect(await labelsSeen(await as(scope))).toBe(labels);
});

test("the patient's own token sees them all, and a parent's or clinician's does not", async () => {
  expect(await labelsSeen(await as('patient/*.rs', own()))).toBe('NRV');
  expect(await labelsSeen(await as('patient/*.rs', own({ fhirUser: `Patient/${documents.N.patient}` })))).toBe('NRV');
  for (const fhirUser of ['Patient/parent', 'RelatedPerson/1', 'Practitioner/1']) {
    expect(await labelsSeen(await as('patient/*.rs', own({ fhirUser })))).toBe('N');
  }
  expect(await labelsSeen(await as('user/*.rs', own()))).toBe('N');
});

test.each([
  ['BTG', 'NRV'],
  ['ETREAT', 'NRV'],
  ['TREAT', 'N'],
])('the purpose of use %s sees %s, and an emergency is marked in the record', async (code, labels) => {
  expect(await labelsSeen(await as('user/*.rs', { sub: code, ...purposeOfUse(code) }))).toBe(labels);
  const [record] = await admin.listed(`AuditEvent?agent=${code}&subtype=ITI-68&entity=${documents.R.reference}`);
  expect(record.purposeOfEvent?.[0].coding[0].code).toBe(labels === 'N' ? undefined : code);
  expect((await admin.listed(`AuditEvent?agent=${code}&purpose=BTG,ETREAT`)).length > 0).toBe(labels !== 'N');
});

test('an emergency widens no scope, and allows no change', async () => {
  expect(await labelsSeen(await as('patient/*.rs', { patient: 'another', ...purposeOfUse('BTG') }))).toBe('');
  expect(await labelsSeen(await as('user/*.rs?type=other', purposeOfUse('BTG')))).toBe('');
  expectHidden(await (await as('user/*.*', purposeOfUse('BTG'))).retract(documents.R));
});

function summaryWith(change) {
  const { ihi, bytes, uniqueId } = summarySubmission(newIhi());
  const bundle = JSON.parse(bytes);
  change(bundle);
  return submissionOf(ihi, Buffer.from(JSON.stringify(bundle)), 'application/fhir+json', labelled('N'), uniqueId);
}
const security = [{ system: CONFIDENTIALITY, code: 'R' }];
const noteLabelled = (coding) => noteSubmission(newIhi(), { securityLabel: [{ coding: [coding] }] });

test.each([
  [
    'Composition.confidentiality',
    () => summaryWith(({ entry }) => Object.assign(entry[0].resource, { confidentiality: 'V' })),
  ],
  ['Composition.meta', () => summaryWith(({ entry }) => Object.assign(entry[0].resource, { meta: { security } }))],
  ['Bundle.meta', () => summaryWith((bundle) => Object.assign(bundle, { meta: { security } }))],
  ['DocumentReference.meta', () => noteSubmission(newIhi(), { meta: { security } })],
  ["a label with the code system's OID", () => noteLabelled({ system: 'urn:oid:2.16.840.1.113883.5.25', code: 'R' })],
  ['a label with no system', () => noteLabelled({ code: 'R' })],
])('a restriction in %s hides the document', async (_, submission) => {
  const document = await admin.stored(submission());
  const reader = await as('system/*.rs');
  expectHidden(await reader.get(document.content));
  expect(await reader.documentIds(document.ihi)).toEqual([]);
  expect((await reader.get(`Patient/${document.patient}/$summary`)).status).toBe(404);
  expect(await admin.documentIds(document.ihi)).toEqual([document.id]);
});

test('its producer can correct a restricted document, and another cannot', async () => {
  const [producer, other] = [await as('system/*.cu', { sub: 'a' }), await as('system/*.cu', { sub: 'b' })];
  const first = await producer.stored(noteSubmission(newIhi(), labelled('R')));
  const correction = noteSubmission(first.ihi, { ...labelled('R'), ...replacing(first) });
  expect((await other.publish(correction)).text).toMatch(/was not found here/);
  expectHidden(await other.retract(first));
  expect((await producer.retract(await producer.stored(correction))).status).toBe(200);
});

test.each([
  ['user/AuditEvent.rs', {}, true],
  ['system/*.rs', {}, true],
  ['patient/*.rs', {}, true],
  ['user/*.rs', {}, false],
  ['patient/AuditEvent.rs', { fhirUser: 'RelatedPerson/1' }, false],
])('%s with %j: the audit trail shows that they exist: %s', async (scope, claims, isShown) => {
  const reader = await as(scope, own(claims));
  const published = await reader.get(`AuditEvent?patient=${documents.N.patient}&subtype=ITI-105`);
  expect(published.text).toContain(documents.N.id);
  expect(published.text.includes(documents.R.id)).toBe(isShown);
  expect(published.json.total).toBe(isShown ? 3 : 1);
});

test("by default an emergency opens nothing, and a setting demands proof that a token is the patient's own", async ({
  onTestFinished,
}) => {
  const strict = await startGateway({ RESTRICTED_NEEDS_FHIR_USER: 'true' });
  onTestFinished(strict.stop);
  const { content, patient } = await (await caller(strict, EVERY_SCOPE)).stored(noteSubmission(ihi, labelled('R')));
  expectHidden(await (await caller(strict, 'user/*.rs', purposeOfUse('BTG'))).get(content));
  expectHidden(await (await caller(strict, 'patient/*.rs', { patient })).get(content));
  const proven = await caller(strict, 'patient/*.rs', { patient, fhirUser: `${strict.baseUrl}/Patient/${patient}` });
  expect((await proven.get(content)).status).toBe(200);
});
