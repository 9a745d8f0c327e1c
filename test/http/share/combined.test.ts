import { base64url, compactDecrypt } from 'jose';
import { expect, test } from 'vitest';
import { combinedFactsOf } from '../../../src/fhir/combined-facts.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { caller, callerWith, EVERY_SCOPE, purposeOfUse } from '../../support/callers.ts';
import { C, deny, ofDocuments, patientOf, recorded, staffOf } from '../../support/consents.ts';
import { merge, summaryFor, unmerge } from '../../support/identity.ts';
import { somebody, useNetwork } from '../../support/network.ts';
import { expectHidden, expectRefusal, succeeded } from '../../support/replies.ts';
import { labelled } from '../../support/synthetic.ts';
import { askForManifest, linksOf, makeLink, SHARER } from './support.ts';

const net = useNetwork({ AUTH_EMERGENCY_ACCESS: 'true' });

async function woman(elements) {
  const { ihi } = somebody();
  const publish = (clinic, more) => clinic.stored(summaryFor([ihi], undefined, more));
  const summary = await publish(net.a, elements);
  return { ihi, publish, summary, id: summary.patient, app: await patientOf(net.gateway, summary.patient) };
}

const linkTo = (who, { id }, options) => makeLink(who, {}, { patient: `Patient/${id}`, ...options });
const idsOf = (...documents) => documents.map(({ id }) => id).sort();
const statusFor = async (who, link) => (await linksOf(who)).find(({ id }) => id === link.id)?.status;
const refusalOf = async (link) => (await askForManifest(net.gateway, link)).status;
const erasing = (subject) => erase(net.gateway, subject, { operator: 'records', reason: 'An order' }, OFFLINE_SETTINGS);

/** The ids of the documents in what a link opens now. */
async function sourcesOf(link, request) {
  const [{ embedded, location }] = succeeded(await askForManifest(net.gateway, link, request)).json.files;
  const file = embedded ?? succeeded(await callerWith(net.gateway).get(location)).text;
  const { plaintext } = await compactDecrypt(file, base64url.decode(link.payload.key));
  const { sources } = combinedFactsOf(JSON.parse(new TextDecoder().decode(plaintext)));
  return sources.map(({ provenance }) => provenance.entity[0].what.reference.split('/').at(-1)).sort();
}

test('the summary is made when the link is opened, and is audited against each source', async () => {
  const mia = await woman();
  const link = await linkTo(mia.app, mia, { passcode: '482915' });
  expect(link).toMatchObject({ combined: true, patient: `Patient/${mia.id}`, payload: { flag: 'LP' } });
  succeeded(await mia.app.get(link.document));
  const later = await mia.publish(net.b);

  expect((await askForManifest(net.gateway, link, { passcode: '0000' })).json).toEqual({ remainingAttempts: 9 });
  expect(await sourcesOf(link, { passcode: '482915' })).toEqual(idsOf(mia.summary, later));
  for (const { reference } of [mia.summary, later])
    expect(await mia.app.found(`AuditEvent?entity=${reference}&subtype=disclose`)).toMatchObject([{ outcome: '0' }]);
  expect(await mia.app.found('AuditEvent?subtype=disclose&outcome=4')).toHaveLength(1);

  const { fhirResources } = await link.receiver.resolveSHL({ recipient: 'Example Clinic', passcode: '482915' });
  expect(fhirResources[0].entry[0].resource.title).toBe('Combined patient summary');
});

test('a file that is fetched apart is made then, and the gateway keeps neither it nor its key', async () => {
  const mia = await woman();
  const objects = await net.gateway.countObjects();
  const link = await linkTo(mia.app, mia);
  expect(await sourcesOf(link, { embeddedLengthMax: 0 })).toEqual(idsOf(mia.summary));

  const [{ location, status }] = (await askForManifest(net.gateway, link, { embeddedLengthMax: 0 })).json.files;
  const claims = new TextDecoder().decode(base64url.decode(location.split('.').at(-2)));
  const kept = JSON.stringify([await net.gateway.sql('select * from share_links'), net.gateway.logs, claims]);
  for (const secret of [link.payload.key, link.payload.url.slice(-43)]) expect(kept).not.toContain(secret);
  expect([status, await net.gateway.countObjects()]).toEqual(['can-change', objects]);

  succeeded(await net.a.retract(mia.summary));
  expectRefusal(await callerWith(net.gateway).get(location), 404, 'not active');
});

test("it has what its maker's scopes, the labels and the Consents allow at the time, and no emergency", async () => {
  const mia = await woman();
  const inEmergency = await caller(net.gateway, SHARER, { client_id: 'emergency', ...purposeOfUse('BTG') });
  const [own, doctors] = [await linkTo(mia.app, mia), await linkTo(inEmergency, mia)];
  const [restricted, denied] = [await mia.publish(net.b, labelled('V')), await mia.publish(net.c)];
  expect(await sourcesOf(doctors)).toEqual(idsOf(mia.summary, denied));

  await recorded(mia.app, mia.id, deny(ofDocuments(denied)));
  expect(await sourcesOf(doctors)).toEqual(idsOf(mia.summary));
  await recorded(mia.app, mia.id, deny());
  expect([await refusalOf(doctors), await statusFor(mia.app, doctors)]).toEqual([404, 'suspended']);
  expect(await sourcesOf(own)).toEqual(idsOf(mia.summary, restricted, denied));
});

test('it cannot be made for a patient of whom the token reads no summary', async () => {
  const [mia, hidden] = [await woman(), await woman(labelled('V'))];
  const inEmergency = await caller(net.gateway, SHARER, { client_id: 'emergency', ...purposeOfUse('BTG') });
  for (const [who, id] of [
    [hidden.app, mia.id],
    [inEmergency, hidden.id],
    [net.a, 'nobody'],
  ])
    expectRefusal(await who.post('share-links', { patient: `Patient/${id}` }), 404, 'No current patient summary');
  for (const body of [{}, { patient: `Patient/${mia.id}`, document: mia.summary.reference }])
    expectRefusal(await mia.app.post('share-links', body), 400, 'either document');
});

test("its maker, the patient and a steward list and revoke it, and a source's owner does not", async () => {
  const [mia, other] = [await woman(), await woman()];
  const steward = await caller(net.gateway, `${EVERY_SCOPE} __steward __share`, { client_id: 'steward' });
  for (const keeper of [net.c, mia.app, steward]) {
    const link = await linkTo(net.c, mia);
    for (const stranger of [net.a, other.app, await staffOf(net.gateway, C, { sub: 'colleague' })]) {
      expect(await statusFor(stranger, link)).toBeUndefined();
      expectHidden(await stranger.send('DELETE', `share-links/${link.id}`));
    }
    expect(await statusFor(keeper, link)).toBe('active');
    expect(await linksOf(keeper, `?document=${mia.summary.reference}`)).toEqual([]);
    succeeded(await keeper.send('DELETE', `share-links/${link.id}`));
    expect([await refusalOf(link), await statusFor(keeper, link)]).toEqual([404, 'revoked']);
  }
});

test('it is suspended while every source is retracted or erased, and the patient still sees it', async () => {
  const mia = await woman();
  const link = await linkTo(mia.app, mia);
  succeeded(await net.a.retract(mia.summary));
  expect([await refusalOf(link), await statusFor(mia.app, link)]).toEqual([404, 'suspended']);
  const later = await mia.publish(net.b);
  expect(await sourcesOf(link)).toEqual(idsOf(later));
  for (const { id } of [mia.summary, later]) await erasing({ documentId: id });
  expect([await refusalOf(link), await statusFor(mia.app, link)]).toEqual([404, 'suspended']);
});

test('it follows its home record through a merge and an unmerge', async () => {
  const [s, t] = [await woman(), await woman()];
  const before = [await linkTo(s.app, s), await linkTo(net.c, s), await linkTo(t.app, t)];
  succeeded(await merge(net.steward, s.id, t.id, t.ihi.value));
  const [hers, clinics] = [await linkTo(s.app, t), await linkTo(net.c, t)];
  for (const link of [...before, hers, clinics]) expect(await sourcesOf(link)).toEqual(idsOf(s.summary, t.summary));

  succeeded(await unmerge(net.steward, s.id));
  for (const link of [before[0], before[1], hers]) expect(await sourcesOf(link)).toEqual(idsOf(s.summary));
  expect(await sourcesOf(before[2])).toEqual(idsOf(t.summary));
  expect([await statusFor(s.app, hers), await statusFor(t.app, hers)]).toEqual(['active', undefined]);
  expect([await refusalOf(clinics), await statusFor(net.c, clinics)]).toEqual([404, 'withdrawn']);
});

test.each([false, true])('erasing the patient deletes it, with keepsConsent %s', async (keepsConsent) => {
  const [s, t, other] = [await woman(), await woman(), await woman()];
  const links = [await linkTo(s.app, s), await linkTo(t.app, t)];
  const kept = await linkTo(other.app, other);
  await sourcesOf(links[0]);
  await recorded(t.app, t.id, deny());
  succeeded(await merge(net.steward, s.id, t.id, t.ihi.value));
  await erasing({ patientId: t.id, keepsConsent });

  const rows = JSON.stringify([
    await net.gateway.sql('select * from share_links'),
    await net.gateway.sql('select * from share_attempts'),
  ]);
  for (const { id } of links) expect(rows).not.toContain(id);
  expect(await sourcesOf(kept)).toEqual(idsOf(other.summary));
});
