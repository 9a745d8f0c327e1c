import { beforeAll, describe, expect, test } from 'vitest';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { useApi } from '../../support/api.ts';
import { caller, callerWith } from '../../support/callers.ts';
import { ihiOf, mrnOf } from '../../support/documents.ts';
import {
  ALDA,
  BORIS,
  clinicOf,
  latestSummary,
  letterAbout,
  merge,
  openReviews,
  person,
  stewardOf,
  summaryFor,
  token,
  unique,
  unmerge,
  warningsOf,
} from '../../support/identity.ts';
import { clientThrough } from '../../support/intercepted.ts';
import { expectForbidden, expectRefusal, succeeded, textsOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();
let steward;
beforeAll(async () => {
  steward = await stewardOf(api.gateway);
});

const MARRIED = person('Alda', 'Testcase', 'female', ALDA.birthDate);
const documentsOf = async (patient, who = api) => (await who.foundIds(`DocumentReference?patient=${patient}`)).sort();
const idsOf = (...documents) => documents.map(({ id }) => id).sort();
const withoutMeta = ({ meta: _, ...resource }) => resource;
const patientOf = ({ patient }) => api.read(`Patient/${patient}`);

/** One person, known by a record number to one clinic and by the IHI to another. */
async function twoRecords() {
  const [mrn, ihi] = [mrnOf(unique()), newIhi()];
  const source = await api.stored(summaryFor([mrn], MARRIED, { subject: { reference: `Patient/${unique()}` } }));
  return { mrn, ihi, source, target: await api.stored(summaryFor([ihiOf(ihi)])) };
}

async function merged() {
  const records = await twoRecords();
  succeeded(await merge(steward, records.source.patient, records.target.patient));
  return records;
}

describe('a merge', () => {
  test('moves metadata, leaves bytes alone, and lets the old id and identifiers lead to the survivor', async () => {
    const { mrn, source, target } = await merged();
    const both = idsOf(source, target);
    const survivor = `Patient/${target.patient}`;
    for (const name of [source.patient, target.patient, source.resource.subject.reference])
      expect(await documentsOf(name)).toEqual(both);
    expect((await api.foundIds(`DocumentReference?patient.identifier=${token(mrn)}`)).sort()).toEqual(both);
    expect(await api.foundIds(`Patient?identifier=${token(mrn)}`)).toEqual([target.patient]);
    expect((await api.found(`List?patient=${target.patient}`)).map(({ subject }) => subject.reference)).toEqual([
      survivor,
      survivor,
    ]);

    const [moved, before] = [await api.get(source.reference), await api.read(`${source.reference}/_history/1`)];
    expect(moved.json).toEqual({
      ...before,
      subject: { reference: survivor },
      meta: { ...before.meta, versionId: '2', lastUpdated: expect.any(String) },
    });
    expect(
      await api.foundIds(`DocumentReference?_id=${source.id}&_lastUpdated=${moved.json.meta.lastUpdated}`),
    ).toEqual([source.id]);
    expect((await api.get(source.content)).bytes).toEqual(source.bytes);
    expect(await patientOf(source)).toMatchObject({
      active: false,
      link: [{ type: 'replaced-by', other: { reference: survivor } }],
    });
    expect(await patientOf(target)).toMatchObject({
      name: [...ALDA.name, ...MARRIED.name],
      link: [{ type: 'replaces' }],
    });

    for (const subject of [{ identifier: mrn }, { reference: `Patient/${source.patient}` }]) {
      expect((await api.stored(letterAbout(subject))).patient).toBe(target.patient);
    }
  });

  test('is audited with an entity for each resource that changed, and closes the review that asked for it', async () => {
    const { mrn, ihi, source, target } = await twoRecords();
    await api.published(summaryFor([ihiOf(ihi), mrn]));
    const [list] = await api.found(`List?patient=${source.patient}`);
    expect(await openReviews(steward, target.patient)).toEqual(['possible-duplicate']);
    succeeded(await merge(steward, source.patient, target.patient));

    expect(await openReviews(steward, target.patient)).toEqual([]);
    const events = await api.found(`AuditEvent?patient=${target.patient}&subtype=update&agent=steward`);
    const named = events.map(({ entity }) => [...new Set(entity.flatMap(({ what }) => what.reference ?? []))].sort());
    expect(named.sort()).toEqual([
      [source.reference, `List/${list.id}`, `Patient/${source.patient}`],
      [`Patient/${target.patient}`],
    ]);
    expect(await api.found(`AuditEvent?entity=${source.reference}&subtype=ITI-105`)).toHaveLength(1);
  });

  test('needs a steward, refuses cycles, and can be sent again or previewed', async () => {
    const { source, target } = await twoRecords();
    const [from, to] = [source.patient, target.patient];
    expectForbidden(await merge(api, from, to), /needs a steward/);
    expectRefusal(await merge(steward, from, from), 422, 'into itself');
    expectRefusal(await merge(steward, from, 'nobody'), 404, 'Patient/nobody');
    const byQuery = (more) =>
      api.leavingNothing(() => steward.post(`Patient/$merge?source-patient=${from}&target-patient=${to}&${more}`));
    expectRefusal(await byQuery('delete-source=true'), 400, 'delete-source is not supported');
    expectRefusal(await byQuery('preview'), 400, 'takes true or false');
    expect((await byQuery('preview=true')).text).toContain('would move 1 document');

    succeeded(await merge(steward, from, to));
    succeeded(await api.leavingNothing(() => merge(steward, from, to)));
    expectRefusal(await merge(steward, to, from), 422, 'cycle');
    expectRefusal(await api.put({ resourceType: 'Patient', id: from }), 409, 'has been merged');
  });

  test.each(['source', 'target'])(
    "of two IHIs needs the steward's choice; the %s's survives, and both still lead there",
    async (kept) => {
      const ihis = { source: newIhi(), target: newIhi() };
      const [source, target] = [
        await api.stored(summaryFor([ihiOf(ihis.source)])),
        await api.stored(summaryFor([ihiOf(ihis.target)])),
      ];
      const before = [await patientOf(source), await patientOf(target)].map(withoutMeta);
      expectRefusal(await merge(steward, source.patient, target.patient), 422, 'which IHI survives');
      expectRefusal(await merge(steward, source.patient, target.patient, newIhi()), 422, 'one of the two');
      succeeded(await merge(steward, source.patient, target.patient, ihis[kept]));

      const survivor = await patientOf(target);
      expect(survivor.identifier.filter(({ use }) => use !== 'old')).toEqual([ihiOf(ihis[kept])]);
      for (const ihi of Object.values(ihis)) {
        expect(await api.documentIds(ihi)).toEqual(idsOf(source, target));
        expect((await latestSummary(api, ihi)).status).toBe(200);
        const later = await api.stored(summaryFor([ihiOf(ihi)]));
        expect(later.patient).toBe(target.patient);
        await erase(api.gateway, { documentId: later.id }, { operator: 'test', reason: 'test' }, OFFLINE_SETTINGS);
      }
      succeeded(await unmerge(steward, source.patient));
      expect([await patientOf(source), await patientOf(target)].map(withoutMeta)).toEqual(before);
    },
  );

  test.each(['source', 'target'])("does not revive a stranger's IHI that the %s has marked as old", async (role) => {
    const records = await twoRecords();
    const { source, target } = records;
    const [mistyped, corrected] = [ihiOf(newIhi()), await patientOf(records[role])];
    succeeded(await steward.put({ ...corrected, identifier: [...corrected.identifier, { ...mistyped, use: 'old' }] }));
    const stranger = await api.stored(summaryFor([mistyped], BORIS));

    succeeded(await merge(steward, source.patient, target.patient));
    expect(await api.foundIds(`Patient?identifier=${token(mistyped)}`)).toEqual([stranger.patient]);
  });

  test("is the only way to make an old IHI lead to a Patient: a client's replaces link is just stored", async () => {
    const link = [{ type: 'replaces', other: { reference: 'Patient/earlier' } }];
    const [posted, put] = [newIhi(), newIhi()];
    const old = (ihi) => ({ ...ihiOf(ihi), use: 'old', id: `merged-${ihi}` });
    const created = succeeded(
      await api.post('Patient', { resourceType: 'Patient', identifier: [old(posted)], link }),
    ).json;
    expect(created.link).toEqual(link);
    const survivor = await patientOf((await merged()).target);
    succeeded(await api.put({ ...survivor, identifier: [...survivor.identifier, old(put)] }));

    for (const ihi of [posted, put]) {
      expect(await api.found(`Patient?identifier=${token(ihiOf(ihi))}`)).toEqual([]);
      expect([created.id, survivor.id]).not.toContain((await api.stored(noteSubmission(ihi))).patient);
    }
  });

  test('keeps the IHI that it made old leading to the survivor after an update', async () => {
    const [source, target] = [await api.stored(noteSubmission(newIhi())), await api.stored(noteSubmission(newIhi()))];
    succeeded(await merge(steward, source.patient, target.patient, target.ihi));
    const identifier = [ihiOf(target.ihi), { ...ihiOf(source.ihi), use: 'old' }];
    succeeded(await api.put({ resourceType: 'Patient', id: target.patient, identifier }));
    expect(await api.documentIds(source.ihi)).toEqual(idsOf(source, target));
  });

  test.each([
    ['warns of two people whom the veto tells apart', BORIS, [expect.stringContaining('seem to be different people')]],
    ['does not warn of a marriage', MARRIED, []],
  ])('%s, in a preview too', async (_, who, expected) => {
    const source = await api.stored(summaryFor([mrnOf(unique())], who));
    const target = await api.stored(summaryFor([ihiOf(newIhi())]));
    for (const preview of [true, false]) {
      const query = `source-patient=${source.patient}&target-patient=${target.patient}&preview=${preview}`;
      const { issue } = succeeded(await steward.post(`Patient/$merge?${query}`)).json.parameter[0].resource;
      expect(issue.filter(({ severity }) => severity === 'warning').map(({ details }) => details.text)).toEqual(
        expected,
      );
    }
    expect(await documentsOf(target.patient)).toEqual(idsOf(source, target));
  });

  test("leaves a chosen id with the client that chose it, and not with the survivor's owner", async () => {
    const [other, id] = [await clinicOf(api.gateway, 'other'), '7001'];
    succeeded(await other.put({ resourceType: 'Patient', id, ...ALDA }));
    const target = await api.stored(summaryFor([ihiOf(newIhi())]));
    succeeded(await merge(steward, id, target.patient));

    const letter = () => letterAbout({ reference: `Patient/${id}` });
    expect(await warningsOf(other, letter())).not.toContain('another client created');
    expect(await warningsOf(api, letter())).toContain('another client created');
    const own = await api.stored(letterAbout({ reference: `Patient/${id}`, identifier: mrnOf(unique()) }));
    expect(own.patient).not.toBe(target.patient);
  });

  test('by a replaced-by link is made for a steward, and is only a warning and a review for anybody else', async () => {
    const { mrn, source, target } = await twoRecords();
    const link = [{ type: 'replaced-by', other: { reference: `Patient/${target.patient}` } }];
    const losing = { ...(await patientOf(source)), active: false, link };
    expect(textsOf((await api.put(losing, { Prefer: 'return=OperationOutcome' })).json)).toContain('nothing is merged');
    expect((await api.stored(letterAbout({ identifier: mrn }))).patient).toBe(source.patient);
    expect([await openReviews(steward, source.patient), await documentsOf(target.patient)]).toEqual([
      ['merge-requested'],
      [target.id],
    ]);

    succeeded(await steward.put(losing));
    expect([await openReviews(steward, target.patient), (await documentsOf(target.patient)).length]).toEqual([[], 3]);
  });

  test("takes the source's tokens and share links with it, and gives them back", async () => {
    const { source, target } = await twoRecords();
    const app = await caller(api.gateway, 'patient/DocumentReference.rs __share', {
      patient: source.patient,
      fhirUser: `Patient/${source.patient}`,
    });
    const { link } = succeeded(
      await app.post('share-links', { document: source.reference }, { 'Content-Type': 'application/json' }),
    ).json;
    const { url } = JSON.parse(Buffer.from(link.replace('shlink:/', ''), 'base64url'));
    const open = async () => (await callerWith(api.gateway).post(url, { recipient: 'Synthetic' })).status;
    const seen = async () => [
      (await app.foundIds('DocumentReference')).sort(),
      await open(),
      (await app.read('share-links')).links[0].patient,
    ];

    succeeded(await merge(steward, source.patient, target.patient));
    expect(await seen()).toEqual([idsOf(source, target), 200, `Patient/${target.patient}`]);
    succeeded(await unmerge(steward, source.patient));
    expect(await seen()).toEqual([[source.id], 200, `Patient/${source.patient}`]);
  });

  test('lets a trusted PUT set the whole survivor, and an unmerge gives the source back its own', async () => {
    const { mrn, source, target } = await merged();
    const whole = await patientOf(target);
    const identifier = whole.identifier.filter(({ value }) => value !== mrn.value);
    expect(succeeded(await api.put({ ...whole, identifier })).json.identifier).toEqual(identifier);
    succeeded(await unmerge(steward, source.patient));
    expect(await api.foundIds(`Patient?identifier=${token(mrn)}`)).toEqual([source.patient]);
  });

  test('is erased whole, by either id', async () => {
    const { mrn, ihi, source, target } = await merged();
    await erase(api.gateway, { patientId: source.patient }, { operator: 'test', reason: 'test' }, OFFLINE_SETTINGS);
    const left =
      await api.gateway.sql(`select body as text from resources where type <> 'AuditEvent' union all select body from earlier_versions
      union all select facts from statements union all select key from unique_keys union all select home_id from doubts`);
    expect(
      left.filter(({ text }) => [mrn.value, ihi, source.patient, target.patient].some((each) => text.includes(each))),
    ).toEqual([]);
  });

  test('that commits while a publish is under way leaves that document with the survivor', async () => {
    const { mrn, ihi, source, target } = await twoRecords();
    let merging;
    const slow = await clientThrough(api.gateway, async (call, proceed) => {
      if (call === 'batch') merging ??= merge(steward, source.patient, target.patient);
      await merging;
      return proceed();
    });
    expect((await slow.published(letterAbout({ identifier: mrn }))).subject.reference).toBe(
      `Patient/${target.patient}`,
    );
    expect(await api.documentIds(ihi)).toHaveLength(3);
  });

  test('among publishes sent at once loses none, and audits each that it moved', async () => {
    const { mrn, ihi, source, target } = await twoRecords();
    const letters = () => [1, 2, 3].map(() => api.published(letterAbout({ identifier: mrn })));
    await Promise.all([...letters(), merge(steward, source.patient, target.patient).then(succeeded), ...letters()]);

    const documents = await api.found(`DocumentReference?${byIhi(ihi)}`);
    expect(documents.map(({ subject }) => subject.reference)).toEqual(Array(8).fill(`Patient/${target.patient}`));
    const entity = (await api.found(`AuditEvent?patient=${target.patient}&agent=steward`)).flatMap(
      (each) => each.entity,
    );
    const audited = entity.flatMap(({ what }) => /^DocumentReference\/(.+)/.exec(what.reference)?.[1] ?? []);
    expect(audited.sort()).toEqual(idsOf(...documents.filter(({ meta }) => meta.versionId === '2')));
  });

  test('moves 5,000 documents in one commit, and back', async () => {
    const [sourceIhi, targetIhi] = [newIhi(), newIhi()];
    const [source, target] = [await api.stored(noteSubmission(sourceIhi)), await api.stored(noteSubmission(targetIhi))];
    const sql = `with recursive copy(n) as (select 2 union all select n + 1 from copy where n < 5000)
      insert into resources (id, type, version, patient_id, home_id, producer, owner, created, updated, terms, content, body)
      select id || '-' || n, type, version, patient_id, home_id, producer, owner, created, updated, terms, null, replace(body, id, id || '-' || n)
      from resources, copy where id = '${source.id}'`;
    await api.gateway.database.batch([{ sql, parameters: [] }]);
    const totals = () =>
      Promise.all(
        [sourceIhi, targetIhi].map(
          async (ihi) => (await api.read(`DocumentReference?${byIhi(ihi)}&_summary=count`)).total,
        ),
      );

    expect((await merge(steward, source.patient, target.patient, targetIhi)).text).toContain('5000 documents moved');
    expect(await totals()).toEqual([5001, 5001]);
    const events = await api.found(`AuditEvent?patient=${target.patient}&agent=steward`);
    expect(
      events.flatMap(({ entity }) => entity).filter(({ what }) => what.reference?.startsWith('DocumentReference/')),
    ).toHaveLength(5000);
    succeeded(await unmerge(steward, source.patient));
    expect(await totals()).toEqual([5000, 1]);
  });
});

describe('an unmerge', () => {
  test('puts back what moved, and opens a review for what arrived in between', async () => {
    const { mrn, source, target } = await twoRecords();
    const before = [await patientOf(source), await patientOf(target)].map(withoutMeta);
    succeeded(await merge(steward, source.patient, target.patient));
    const between = await api.stored(letterAbout({ identifier: mrn }));
    succeeded(await api.get(source.content));
    expectForbidden(await unmerge(api, source.patient), /needs a steward/);
    succeeded(await unmerge(steward, source.patient));

    expect([await patientOf(source), await patientOf(target)].map(withoutMeta)).toEqual(before);
    expect([await documentsOf(source.patient), await documentsOf(target.patient)]).toEqual([
      idsOf(source, between),
      [target.id],
    ]);
    expect((await api.read(source.reference)).subject.reference).toBe(`Patient/${source.patient}`);
    expect((await api.stored(letterAbout({ identifier: mrn }))).patient).toBe(source.patient);
    expect(await api.found(`AuditEvent?entity=${source.reference}&subtype=ITI-68`)).toHaveLength(1);
    const [review] = await steward.found(`Task?patient=${target.patient}&code=unmerged`);
    expect(review.input.map(({ valueReference }) => valueReference.reference)).toEqual([between.reference]);
    expectRefusal(await unmerge(steward, source.patient), 422, 'is not merged');
  });

  test("takes back the source's name and address after the survivor was updated, and leaves what the update added", async () => {
    const [address, telecom] = [[{ city: 'Synthetic' }], [{ system: 'phone', value: '0255501234' }]];
    const source = succeeded(await api.post('Patient', { resourceType: 'Patient', ...MARRIED, address })).json;
    const target = succeeded(await api.post('Patient', { resourceType: 'Patient', ...ALDA })).json;
    succeeded(await merge(steward, source.id, target.id));
    const survivor = await api.read(`Patient/${target.id}`);
    expect(survivor.address).toEqual(address);
    succeeded(await api.put({ ...survivor, telecom }));
    succeeded(await unmerge(steward, source.id));
    expect(withoutMeta(await api.read(`Patient/${target.id}`))).toEqual({ ...withoutMeta(target), telecom });
  });

  test('of a chain goes from the last merge to the first', async () => {
    const { source, target, ihi } = await merged();
    const last = await api.stored(letterAbout({ identifier: mrnOf(unique()) }));
    succeeded(await merge(steward, target.patient, last.patient));
    expect([await documentsOf(source.patient), await api.documentIds(ihi)]).toEqual([
      idsOf(source, target, last),
      idsOf(source, target, last),
    ]);

    expectRefusal(await unmerge(steward, source.patient), 422, 'Unmerge that one first');
    for (const { patient } of [target, source]) succeeded(await unmerge(steward, patient));
    for (const { id, patient } of [source, target, last]) expect(await documentsOf(patient)).toEqual([id]);
  });

  test('does not bring back what was retracted in between', async () => {
    const { mrn, source } = await merged();
    succeeded(await api.retract(source));
    succeeded(await unmerge(steward, source.patient));
    expect([Object.keys(await patientOf(source)).sort(), await api.found(`Patient?identifier=${token(mrn)}`)]).toEqual([
      ['id', 'meta', 'resourceType'],
      [],
    ]);
  });
});
