// What each clinic says about a patient is its own, and takes nothing from what the others said.
import { describe, expect, test } from 'vitest';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { A, B, C, deny, patientOf, recorded, toOrganizations } from '../../support/consents.ts';
import { BORIS, latestSummary, MISMATCH, openReviews, summaryFor, token } from '../../support/identity.ts';
import { carerOf, letterFor, somebody, useNetwork } from '../../support/network.ts';
import { crossReference, feed, feedMessage, targetsOf } from '../../support/patient-feeds.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { labelled, replacing } from '../../support/synthetic.ts';

const net = useNetwork();
const read = (id, who = net.steward) => who.read(`Patient/${id}`);
const erased = (subject) => erase(net.gateway, subject, { operator: 'test', reason: 'test' }, OFFLINE_SETTINGS);
const HOBART = { address: [{ city: 'Hobart' }] };

/** A woman for whom A and B have each published a letter, with their own numbers. */
async function shared() {
  const mia = somebody();
  const first = await net.a.stored(letterFor(mia.as([mia.ihi, mia.atA], HOBART)));
  const second = await net.b.stored(letterFor(mia.as([mia.ihi, mia.atB])));
  return { ...mia, id: first.patient, first, second };
}

describe("a clinic's write", () => {
  test('cannot make a shared patient into somebody else', async () => {
    const { id, ihi, as } = await shared();
    expectRefusal(await net.a.put({ ...(await read(id, net.a)), ...BORIS }), 422, MISMATCH);
    expectRefusal(await net.b.publish(letterFor(as([ihi], BORIS))), 422, MISMATCH);
    expect((await net.b.stored(letterFor(as([ihi])))).patient).toBe(id);
  });

  test("leaves another clinic's number, so that an opt-out still covers its next letter", async () => {
    const { id, ihi, atA, atB, as } = await shared();
    await recorded(net.steward, id, deny());
    succeeded(await net.a.put({ ...as([ihi, atA]), id }));
    const next = await net.b.stored(letterFor(as([atB])));
    expect([next.patient, (await net.c.get(next.reference)).status]).toEqual([id, 404]);
  });

  test('does not keep a stray number that it only echoed, nor does a feed', async () => {
    const [{ id, ihi, atA, as }, john] = [await shared(), somebody(BORIS)];
    const stray = await net.c.stored(letterFor(as([ihi, john.atB])));
    succeeded(await net.a.put({ ...(await read(id, net.a)), telecom: [{ system: 'phone', value: '5550 1234' }] }));
    succeeded(await feed(net.a, as([atA, ihi], { address: [{ city: 'Perth' }] })));
    succeeded(await net.c.retract(stray));

    expect((await net.b.stored(letterFor(john.as([john.atB])))).patient).not.toBe(id);
    expect((await net.steward.get(`Patient/${id}/_history`)).text).not.toContain(john.atB.value);
  });

  test('with a replaced-by link merges nothing when a steward later edits the Patient', async () => {
    const [mia, john] = [await shared(), somebody(BORIS)];
    const { patient: id } = await net.b.stored(letterFor(john.as([john.atB])));
    const link = [{ type: 'replaced-by', other: { reference: `Patient/${mia.id}` } }];
    succeeded(await net.b.put({ ...(await read(id, net.b)), link }));
    const [review] = await net.steward.found(`Task?patient=${id}&code=merge-requested`);
    succeeded(await net.steward.put({ ...review, status: 'rejected' }));
    succeeded(await net.steward.put({ ...(await read(id)), birthDate: '1951-11-03' }));

    expect([(await read(id)).link, (await read(mia.id)).link]).toEqual([undefined, undefined]);
    expect(await net.steward.foundIds(`DocumentReference?patient=${mia.id}`)).toHaveLength(2);
  });
});

describe('a feed', () => {
  test('cannot make a shared patient into somebody else a step at a time', async () => {
    const { id, ihi, atA, as } = await shared();
    succeeded(await feed(net.a, as([atA, ihi], { birthDate: BORIS.birthDate })));
    expect(await openReviews(net.steward, id)).toEqual(['demographics-differ']);
    expectRefusal(await feed(net.a, as([atA, ihi], BORIS)), 422, MISMATCH);
  });

  test("of identifiers alone leaves the name that its sender's documents give", async () => {
    const { ihi, atA, as } = somebody();
    await net.a.stored(letterFor(as([ihi, atA])));
    succeeded(await feed(net.a, { resourceType: 'Patient', identifier: [atA, ihi] }));
    expectRefusal(await net.b.publish(letterFor(as([ihi], BORIS))), 422, MISMATCH);
  });

  test("cross-references a second clinic's number by the IHI, whatever the Consents say", async () => {
    const { ihi, atA, atB, as } = somebody();
    const { patient } = await net.a.stored(letterFor(as([ihi, atA])));
    await recorded(net.steward, patient, deny(toOrganizations(B)));
    expect((await feed(net.b, as([atB, ihi]))).status).toBe(200);
    expect(targetsOf(await crossReference(net.a, atA))).toContain(atB.value);
    expect(targetsOf(await crossReference(net.b, atB))).not.toContain(atA.value);
  });

  test('makes two Patients of two creates with one placeholder id', async () => {
    const [mia, john] = [somebody(), somebody(BORIS)];
    for (const patient of [mia.as([mia.ihi]), john.as([john.atA])]) {
      const entry = {
        fullUrl: 'https://a.example.org/fhir/Patient/new',
        resource: { ...patient, id: 'new' },
        request: { method: 'POST', url: 'Patient' },
        response: { status: '201' },
      };
      succeeded(await net.a.post('$process-message', feedMessage(entry)));
    }
    const [[hers], [his]] = await Promise.all(
      [mia.ihi, john.atA].map((each) => net.a.found(`Patient?identifier=${token(each)}`)),
    );
    expect([hers.identifier, hers.gender, his.identifier]).toEqual([[mia.ihi], 'female', [john.atA]]);
  });

  test("cannot hide another clinic's report of a death, and a denial opens a review", async () => {
    const { id, ihi, atA, as } = await shared();
    await net.b.stored(letterFor(as([ihi], { deceasedDateTime: '2026-03-01' })));
    succeeded(await feed(net.a, as([atA, ihi])));
    expect([(await read(id)).deceasedDateTime, await openReviews(net.steward, id)]).toEqual(['2026-03-01', []]);
    succeeded(await feed(net.a, as([atA, ihi], { deceasedBoolean: false })));
    expect([(await read(id)).deceasedDateTime, await openReviews(net.steward, id)]).toEqual([
      '2026-03-01',
      ['death-disputed'],
    ]);
  });

  test('makes a patient inactive only when every owner says so', async () => {
    const { id, ihi, atA, atB, as } = await shared();
    succeeded(await feed(net.a, as([atA, ihi], { active: false })));
    expect((await read(id)).active).not.toBe(false);
    succeeded(await feed(net.b, as([atB, ihi], { active: false })));
    expect((await read(id)).active).toBe(false);
  });
});

test('a Consent does not keep a stray number that has been retracted', async () => {
  const [mia, john] = [somebody(), somebody(BORIS)];
  const own = await net.a.stored(letterFor(mia.as([mia.ihi, mia.atA])));
  const stray = await net.b.stored(letterFor(mia.as([mia.ihi, john.atB])));
  await recorded(net.steward, own.patient, deny());
  succeeded(await net.b.retract(stray));
  succeeded(await net.a.retract(own));
  expect((await read(own.patient)).identifier).toEqual([mia.ihi, mia.atA]);
});

describe('a steward', () => {
  test('is asked about a death that is reported after they ruled one out', async () => {
    const { id, ihi, as } = await shared();
    succeeded(await net.steward.put({ ...(await read(id)), deceasedBoolean: false }));
    await net.c.stored(letterFor(as([ihi], { deceasedDateTime: '2026-03-01' })));
    expect([(await read(id)).deceasedBoolean, await openReviews(net.steward, id)]).toEqual([false, ['death-disputed']]);
  });

  test('hides an address from the narrative too, and whatever its use', async () => {
    const { id, ihi, atA, as } = await shared();
    const text = { status: 'generated', div: '<div xmlns="http://www.w3.org/1999/xhtml">Of Hobart</div>' };
    succeeded(await feed(net.a, as([atA, ihi], { ...HOBART, text })));
    succeeded(await net.steward.put({ ...(await read(id)), address: undefined }));
    await net.b.stored(letterFor(as([ihi], { address: [{ use: 'home', city: 'Hobart' }] })));
    expect((await net.b.get(`Patient/${id}/_history`)).text).not.toContain('Hobart');
  });

  test('hides an address for good, from earlier versions too', async () => {
    const { id, ihi, as } = await shared();
    succeeded(await net.steward.put({ ...(await read(id)), address: undefined }));
    await net.b.stored(letterFor(as([ihi], HOBART)));
    expect((await net.a.get(`Patient/${id}/_history`)).text).not.toContain('Hobart');
    succeeded(await net.steward.put({ ...(await read(id)), ...HOBART }));
    expect(await read(id, net.a)).toMatchObject(HOBART);
  });

  test('sees who stated each fact, but not who published a restricted document', async () => {
    const { id, ihi, atB, as } = await shared();
    await net.c.stored(letterFor(as([ihi]), labelled('R')));
    const { parameter } = await net.steward.read(`Patient/${id}/$statements`);
    const ownersOf = (text) =>
      parameter
        .find(({ part }) => part[1].valueString.includes(text))
        .part.flatMap(({ part = [] }) => part.find(({ name }) => name === 'owner')?.valueString ?? []);
    expect([ownersOf('Hobart'), ownersOf(atB.value), ownersOf(ihi.value)]).toEqual([[A], [B], [A, B]]);
    expectRefusal(await net.a.get(`Patient/${id}/$statements`), 403, 'steward');
  });

  test('leaves a replacement with the owner of what it replaces', async () => {
    const { ihi } = somebody();
    const first = await net.a.stored(summaryFor([ihi]));
    const second = await net.steward.stored(summaryFor([ihi], undefined, replacing(first)));
    expectRefusal(await net.b.publish(summaryFor([ihi], undefined, replacing(second))), 403, 'owner');
    await net.a.stored(summaryFor([ihi], undefined, replacing(second)));
  });
});

describe('a clinic that a Consent denies', () => {
  test('sees only who the patient is and what it said, while that stands', async () => {
    const { id, ihi, atA, as } = await shared();
    await recorded(net.steward, id, deny(toOrganizations(C)));
    const letter = await net.c.stored(letterFor(as([ihi], { address: [{ city: 'Perth' }] })));
    expect(await read(id, net.c)).toEqual({
      ...as([ihi], { address: [{ city: 'Perth' }] }),
      id,
      meta: expect.anything(),
    });
    for (const query of [`identifier=${token(atA)}`, `_id=${id}&address-city=Hobart`])
      expect(await net.c.found(`Patient?${query}`)).toEqual([]);
    expect((await net.c.get(`Patient/${id}/_history`)).text).not.toContain('Hobart');

    succeeded(await net.c.retract(letter));
    expect((await net.c.get(`Patient/${id}`)).status).toBe(404);
    expect(await net.c.found(`DocumentReference?patient.identifier=${token(atA)}&status=entered-in-error`)).toEqual([]);
  });
});

describe('a carer', () => {
  test("owns what they publish as one person, and it is not a clinic's summary", async () => {
    const { ihi } = somebody();
    const clinics = await net.a.stored(summaryFor([ihi]));
    const [one, other] = await Promise.all(['ann', 'ben'].map((name) => carerOf(net.gateway, clinics.patient, name)));
    const hers = await one.stored(summaryFor([ihi]));
    expect((await latestSummary(net.b, ihi.value)).text).toBe((await net.a.get(clinics.content)).text);
    expectRefusal(await other.retract(hers), 403, 'owner');

    await recorded(net.steward, clinics.patient, deny());
    expect([(await one.get(hers.reference)).status, (await other.get(hers.reference)).status]).toEqual([200, 404]);
  });

  test('sees no audit record or SubmissionSet of a restricted document once it is erased', async () => {
    const { id, ihi, as } = await shared();
    const restricted = await net.c.stored(letterFor(as([ihi]), labelled('V')));
    await erased({ documentId: restricted.id });
    const carer = await carerOf(net.gateway, id, 'ann');
    for (const path of ['AuditEvent?_count=100', 'List?code=submissionset'])
      expect(JSON.stringify(await carer.found(path))).not.toContain(restricted.id);
    expect(JSON.stringify(await (await patientOf(net.gateway, id)).found('AuditEvent'))).toContain(restricted.id);
  });
});

test('an open review is flagged to those who read the summary, until it is closed', async () => {
  const { ihi } = somebody();
  const summary = await net.a.stored(summaryFor([ihi]));
  const paths = [
    summary.content,
    ...['false', 'true'].map((each) => `Patient/${summary.patient}/$summary?combine=${each}`),
  ];
  const flags = () => Promise.all(paths.map(async (path) => (await net.c.get(path)).headers.get('Identity-Review')));
  expect(await flags()).toEqual([null, null, null]);
  expectRefusal(await net.b.publish(summaryFor([ihi], BORIS)), 422, MISMATCH);
  expect(await flags()).toEqual(['open', 'open', 'open']);
  const [review] = await net.steward.found(`Task?patient=${summary.patient}`);
  succeeded(await net.steward.put({ ...review, status: 'completed' }));
  expect(await flags()).toEqual([null, null, null]);
});

test('erasing a patient can keep their opt-out, which then covers what a clinic sends again', async () => {
  const { id, ihi, atB, as } = await shared();
  await recorded(net.steward, id, deny());
  await erased({ patientId: id, keepsConsent: true });
  expect((await net.steward.get(`Patient/${id}/_history`)).text).not.toMatch(/Hobart|Alda|1983/);
  expect(await net.a.foundIds(`DocumentReference?patient=${id}`)).toEqual([]);

  for (const identifier of [atB, ihi]) {
    const again = await net.b.stored(letterFor(as([identifier])));
    expect([again.patient, (await net.c.get(again.reference)).status]).toEqual([id, 404]);
  }
});
