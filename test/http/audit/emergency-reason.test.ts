import { expect, onTestFinished, test } from 'vitest';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { useApi } from '../../support/api.ts';
import { caller, FHIR_XML, purposeOfUse } from '../../support/callers.ts';
import { deny, patientOf, recorded } from '../../support/consents.ts';
import { startGateway } from '../../support/gateway.ts';
import { expectHidden } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi({ ACCESS_POLICY: 'network', AUTH_EMERGENCY_ACCESS: 'true' });

const inEmergency = (gateway = api.gateway) => caller(gateway, 'user/*.rs', purposeOfUse('BTG'));
const because = (reason) => ({ 'Emergency-Reason': encodeURIComponent(reason) });
const readsOf = ({ reference }) => `AuditEvent?entity=${reference}&subtype=ITI-68`;
const reasonsFor = async (document, who = api) =>
  (await who.found(readsOf(document))).map(({ purposeOfEvent }) => purposeOfEvent?.[0].text);
const trail = async (gateway = api.gateway) =>
  JSON.stringify(await gateway.sql("select * from resources where type = 'AuditEvent'"));

test('a reason reaches the audit trail and the patient, and not the log', async () => {
  const document = await api.stored(noteSubmission(newIhi()));
  const patient = await patientOf(api.gateway, document.patient);
  await recorded(patient, document.patient, deny());
  const reason = 'Unconscious, GCS <8 & 39 °C + "rash" 昏迷';
  expect((await (await inEmergency()).get(document.content, because(reason))).bytes).toEqual(document.bytes);

  expect((await patient.found(readsOf(document)))[0].purposeOfEvent).toEqual([
    { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ActReason', code: 'BTG' }], text: reason },
  ]);
  expect((await patient.get(readsOf(document), { Accept: FHIR_XML })).text).toContain('GCS &lt;8 &amp; 39');
  expect(api.gateway.logs.length).toBeGreaterThan(0);
  expect(JSON.stringify(api.gateway.logs)).not.toContain('Unconscious');
});

test.each([
  ['plain text', 'Fall + head strike & 90% on air', 'Fall + head strike & 90% on air'],
  ['line breaks', 'One%0D%0Atwo', 'One two'],
  ['control characters and broken UTF-8', 'A%00b%1F%FF', 'A\uFFFDb\uFFFD\uFFFD'],
  ['too long', 'x'.repeat(5000), 'x'.repeat(200)],
  ['cut inside a character', `${'x'.repeat(199)}%F0%9F%9A%91`, `${'x'.repeat(199)}\uFFFD`],
  ['blank', '%20', undefined],
  ['absent', undefined, undefined],
])('a reason that is %s never stops the read', async (_, header, kept) => {
  const document = await api.stored(noteSubmission(newIhi()));
  const reply = await (await inEmergency()).get(document.content, header && { 'Emergency-Reason': header });
  expect(reply.status).toBe(200);
  expect(await reasonsFor(document)).toEqual([kept]);
});

test('a reason alone opens nothing, and is not kept', async () => {
  const document = await api.stored(noteSubmission(newIhi()));
  await recorded(await patientOf(api.gateway, document.patient), document.patient, deny());
  const clinician = await caller(api.gateway, 'user/*.rs PurposeOfUse.BTG');
  expectHidden(await clinician.get(document.content, because('Curiosity')));
  expect(await trail()).not.toContain('Curiosity');
});

test('where emergency access is off, no reason is kept and the console is not told of it', async () => {
  const gateway = await startGateway();
  onTestFinished(() => gateway.stop());
  const document = await (await caller(gateway, 'system/*.cruds')).stored(noteSubmission(newIhi()));
  expect((await (await inEmergency(gateway)).get(document.content, because('Collapse'))).status).toBe(200);
  expect(await trail(gateway)).not.toContain('Collapse');
  expect(await (await fetch(`${gateway.origin}/console/config.json`)).json()).not.toHaveProperty('emergency');
});

test('only a development server exchanges a token for an emergency', async () => {
  expect((await api.post(`${api.gateway.origin}/console/dev-emergency-token`)).status).toBe(404);
});

test("erasing a patient takes away the reasons that are about them, and leaves other people's", async () => {
  const [ihi, clinician] = [newIhi(), await inEmergency()];
  await clinician.get(`DocumentReference?${byIhi(ihi)}`, because('Overdose'));
  const own = await api.stored(noteSubmission(ihi));
  const [baby, stranger] = [await api.stored(noteSubmission(newIhi())), await api.stored(noteSubmission(newIhi()))];
  await clinician.get(own.content, because('Overdose'));
  await clinician.get(baby.content, because(`Newborn of ${ihi.match(/\d{4}/g).join(' ')}`));
  await clinician.get(stranger.content, because('Stroke'));
  expect(await trail()).toContain('Overdose');

  await erase(api.gateway, { patientId: own.patient }, { operator: 'tester', reason: 'test' }, OFFLINE_SETTINGS);
  expect(await trail()).not.toContain('Overdose');
  expect([await reasonsFor(own), await reasonsFor(baby), await reasonsFor(stranger)]).toEqual([
    ['erased'],
    ['erased'],
    ['Stroke'],
  ]);
});
