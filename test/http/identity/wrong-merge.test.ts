// S and T are two women with one name and birth date, whom a steward merges and then unmerges.
import { expect, test } from 'vitest';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { C, deny, patientOf, permit, recorded, toOrganizations } from '../../support/consents.ts';
import { letterAbout, merge, openReviews, summaryFor, token, unique, unmerge } from '../../support/identity.ts';
import { letterFor, somebody, useNetwork } from '../../support/network.ts';
import { feed } from '../../support/patient-feeds.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { labelled, replacing } from '../../support/synthetic.ts';

const net = useNetwork();

async function woman() {
  const [person, city] = [somebody(), unique()];
  const summary = await net.a.stored(summaryFor([person.ihi, person.atA]));
  succeeded(await feed(net.a, person.as([person.atA, person.ihi], { address: [{ city }] })));
  return { ...person, city, summary, id: summary.patient, app: await patientOf(net.gateway, summary.patient) };
}

const twoWomen = async () => [await woman(), await woman()];
const merging = async (s, t) => succeeded(await merge(net.steward, s.id, t.id, t.ihi.value));
const unmerging = async (s) => succeeded(await unmerge(net.steward, s.id));
const statuses = (callers, { reference }) => Promise.all(callers.map(async (who) => (await who.get(reference)).status));

test("what arrives with S's IHI is hers afterwards, under her opt-out", async () => {
  const [s, t] = await twoWomen();
  await recorded(s.app, s.id, deny(toOrganizations(C)));
  await merging(s, t);
  const arrivals = [
    await net.b.stored(summaryFor([s.ihi, s.atB])),
    await net.b.stored(letterFor(s.as([s.ihi]), labelled('V'))),
  ];
  await unmerging(s);

  for (const each of arrivals) expect(await statuses([s.app, t.app, net.c], each)).toEqual([200, 404, 404]);
  expect(await net.b.foundIds(`Patient?identifier=${token(s.atB)}`)).toEqual([s.id]);
});

test("what arrives under the survivor's id alone is in doubt until the review is closed", async () => {
  const [s, t] = await twoWomen();
  await recorded(s.app, s.id, deny(toOrganizations(C)));
  await merging(s, t);
  const letter = await net.b.stored(letterAbout({ reference: `${net.baseUrl}/Patient/${t.id}` }));
  await unmerging(s);
  expect(await statuses([s.app, t.app, net.c, net.a], letter)).toEqual([404, 404, 404, 200]);

  const [review] = await net.steward.found(`Task?patient=${t.id}&code=unmerged`);
  succeeded(await net.steward.put({ ...review, status: 'completed' }));
  expect(await statuses([s.app, t.app, net.c], letter)).toEqual([404, 200, 200]);
});

test("only the denials of a steward's Consent under the survivor's id count, for both", async () => {
  const [s, t] = await twoWomen();
  await merging(s, t);
  await recorded(net.steward, t.id, deny(toOrganizations(C)));
  await recorded(net.steward, t.id, permit(toOrganizations(C)));
  await unmerging(s);
  for (const { summary } of [s, t]) expect(await statuses([net.b, net.c], summary)).toEqual([200, 404]);
});

test.each([
  ['withdraws it', ({ app }, optOut) => app.put({ ...optOut, status: 'inactive' })],
  ['deletes it', ({ app }, optOut) => app.send('DELETE', `Consent/${optOut.id}`)],
  [
    'permits her own clinic',
    ({ app }, { id: _, ...optOut }) => app.post('Consent', { ...optOut, provision: permit(toOrganizations(C)) }),
  ],
])("T's opt-out is as she left it, although S %s", async (_, change) => {
  const [s, t] = await twoWomen();
  const optOut = await recorded(t.app, t.id, deny());
  await merging(s, t);
  succeeded(await change(s, optOut));
  expect(await statuses([net.c], t.summary)).toEqual([200]);
  await unmerging(s);

  expect([...(await statuses([net.c], t.summary)), ...(await statuses([net.c], s.summary))]).toEqual([404, 200]);
  expect(await t.app.found('Consent')).toEqual([{ ...optOut, meta: expect.anything() }]);
});

test('both have the audit record of a combined summary that had both', async () => {
  const [s, t] = await twoWomen();
  await merging(s, t);
  succeeded(await net.c.get(`Patient/${t.id}/$summary?combine=true`));
  await unmerging(s);
  for (const [one, other] of [
    [s, t],
    [t, s],
  ]) {
    const events = JSON.stringify(await one.app.found('AuditEvent?subtype=ITI-68'));
    expect([events.includes(one.summary.id), events.includes(other.summary.id)]).toEqual([true, false]);
  }
});

test("nothing of S is in T's history, before or after S is erased", async () => {
  const [s, t] = await twoWomen();
  await merging(s, t);
  await unmerging(s);
  const hers = new RegExp([s.ihi.value, s.atA.value, s.city].join('|'));
  expect((await net.c.get(`Patient/${t.id}/_history`)).text).not.toMatch(hers);
  await erase(net.gateway, { patientId: s.id }, { operator: 'test', reason: 'test' }, OFFLINE_SETTINGS);
  const rows = await net.gateway.sql(
    'select body as text from resources union all select body from earlier_versions union all select facts from statements',
  );
  expect(rows.filter(({ text }) => hers.test(text))).toEqual([]);
});

test('a DocumentReference with a lastUpdated in an extension of its meta stays whole', async () => {
  const [s, t] = await twoWomen();
  const extension = [
    { url: 'https://a.example.org/source', valueMeta: { versionId: '1', lastUpdated: '2026-03-12T10:00:00Z' } },
  ];
  const { reference } = await net.a.stored(letterFor(s.as([s.ihi]), { meta: { extension } }));
  await merging(s, t);
  await unmerging(s);
  const versions = (await net.a.read(`${reference}/_history`)).entry.map(({ resource }) => resource);
  expect(versions.map(({ meta, subject }) => [meta.versionId, meta.extension, subject.reference])).toEqual(
    [
      ['3', s],
      ['2', t],
      ['1', s],
    ].map(([version, { id }]) => [version, extension, `Patient/${id}`]),
  );
});

test('$merge takes identifiers, and refuses an inactive survivor', async () => {
  const [s, t] = await twoWomen();
  const parameter = [
    { name: 'source-patient-identifier', valueIdentifier: s.atA },
    { name: 'target-patient-identifier', valueIdentifier: t.ihi },
    { name: 'surviving-ihi', valueString: t.ihi.value },
  ];
  const send = () => net.steward.post('Patient/$merge', { resourceType: 'Parameters', parameter });
  const setActive = async (active) =>
    succeeded(await net.steward.put({ ...(await net.steward.read(`Patient/${t.id}`)), active }));
  await setActive(false);
  expectRefusal(await send(), 422, 'is inactive');
  await setActive(true);
  succeeded(await send());
  expect(await net.a.foundIds(`DocumentReference?patient=${t.id}`)).toHaveLength(2);
});

test("each keeps her IHI although a steward made the other's current, and the edit is reviewed", async () => {
  const [s, t] = await twoWomen();
  await merging(s, t);
  const identifier = [s.ihi, { ...t.ihi, use: 'old' }, s.atA, t.atA];
  const edited = succeeded(await net.steward.put({ ...(await net.steward.read(`Patient/${t.id}`)), identifier })).json;
  expect(edited.identifier.filter(({ use }) => use === 'old').map(({ value }) => value)).toEqual([t.ihi.value]);
  await unmerging(s);
  for (const each of [s, t]) expect((await net.b.stored(letterFor(each.as([each.ihi])))).patient).toBe(each.id);
  expect(await openReviews(net.steward, t.id)).toEqual(['unmerged']);
});

test("S's summary is current again although T's replaced it", async () => {
  const [s, t] = await twoWomen();
  await merging(s, t);
  await net.a.stored(summaryFor([t.ihi], undefined, replacing(s.summary)));
  await unmerging(s);
  expect(await net.a.foundIds(`DocumentReference?patient=${s.id}&status=current`)).toEqual([s.summary.id]);
});

test("what S's own token sends under T's IHI is in doubt", async () => {
  const [s, t] = await twoWomen();
  await merging(s, t);
  const letter = await s.app.stored(letterFor(s.as([t.ihi]), labelled('V')));
  await unmerging(s);
  expect(await statuses([t.app], letter)).toEqual([404]);
});

test('what arrives under the middle id of a chain of merges is in doubt', async () => {
  const [[s, t], u] = [await twoWomen(), await woman()];
  await recorded(s.app, s.id, deny(toOrganizations(C)));
  await merging(s, t);
  await merging(t, u);
  const letter = await net.b.stored(letterAbout({ reference: `${net.baseUrl}/Patient/${t.id}` }));
  await unmerging(t);
  await unmerging(s);
  expect(await statuses([t.app, net.c, net.a], letter)).toEqual([404, 404, 200]);
});

test('of two who changed an opt-out, the change of the one who is unmerged is taken back', async () => {
  const [[s, t], r] = [await twoWomen(), await woman()];
  const optOut = await recorded(t.app, t.id, deny());
  for (const each of [s, r]) await merging(each, t);
  succeeded(await s.app.put({ ...optOut, dateTime: '2026-03-13' }));
  succeeded(await r.app.put({ ...optOut, status: 'inactive' }));
  await unmerging(r);
  expect(await t.app.read(`Consent/${optOut.id}`)).toMatchObject({ status: 'active', dateTime: '2026-03-13' });
});
