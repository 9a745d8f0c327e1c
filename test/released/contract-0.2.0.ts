import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { Records } from '../../src/features/patients/records.ts';
import { erase } from '../../src/maintenance/erase.ts';
import { findUnreadable } from '../../src/maintenance/verify.ts';
import { OFFLINE_SETTINGS } from '../../src/storage/search/indexing.ts';
import { Repository } from '../../src/storage/store/repository.ts';
import { ihiOf } from '../support/documents.ts';
import { letterAbout, summaryFor, unmerge } from '../support/identity.ts';
import { statusOf } from '../support/recipient.ts';
import { expectForbidden, matchesOf, succeeded } from '../support/replies.ts';
import { replacing } from '../support/synthetic.ts';
import { callerNamed, legend, nameOf, reads, searches } from './answers-0.2.0.ts';

const { patients, documents } = legend;
const releasedPaths = new Set(reads.map(({ path }) => path));

/** What the release showed to a clinic that a Consent denies, and should not have. */
const CORRECTED = {
  // Its only document is retracted.
  'clinic-a': { 'Patient/{ruth}': 404 },
  // This is another clinic's number for the patient.
  'clinic-b': {
    'DocumentReference?patient.identifier=https://clinic-a.example.org/mrn|A-5&status=current,superseded,entered-in-error':
      [],
  },
};

/** Reading adds to the audit trail, so only the release's own records are compared. */
const isCompared = ({ resourceType, id }) => resourceType !== 'AuditEvent' || releasedPaths.has(`AuditEvent/${id}`);

/** The names of what a search finds, or the status of a read or a refusal. */
async function answerTo(who, question) {
  const path = question.replace(/\{(.+?)\}/g, (_, name) => patients[name].id);
  if (!path.includes('?')) return (await who.get(path)).status;
  const found = [];
  for (let page = `${path}&_count=100`; page; ) {
    const { status, json } = await who.get(page);
    if (status !== 200) return status;
    found.push(...matchesOf(json));
    page = json.link.find(({ relation }) => relation === 'next')?.url;
  }
  return found.filter(isCompared).map(nameOf).sort();
}

/**
 * What a gateway must do with the data of release 0.2.0, whether it opened the store or imported the backup. The tests
 * share one gateway, so those that write come last.
 */
export function releasedDataContract(gatewayOf) {
  const as = (name) => callerNamed(gatewayOf(), name);

  test('every resource and each of its versions reads as it did', async () => {
    const reader = await as('steward-in-emergency');
    expect(reads.length).toBeGreaterThan(250);
    for (const released of reads) {
      const { status, json } = await reader.get(released.path);
      expect.soft({ path: released.path, status, ...(status === 200 && { resource: json }) }).toEqual(released);
    }
  });

  test('every current document has its bytes', async () => {
    const reader = await as('steward-in-emergency');
    const current = reads.filter(
      ({ path, resource }) => /^DocumentReference\/[^/]+$/.test(path) && resource?.status === 'current',
    );
    expect(current.length).toBeGreaterThan(25);
    for (const { resource } of current) {
      const { url, hash } = resource.content[0].attachment;
      const { bytes } = succeeded(await reader.get(url));
      expect(createHash('sha1').update(bytes).digest('base64'), nameOf(resource)).toBe(hash);
    }
  });

  test.each(Object.keys(searches))('%s finds and may read what it did', async (name) => {
    const who = await as(name);
    const answers = {};
    for (const question of Object.keys(searches[name])) answers[question] = await answerTo(who, question);
    expect(answers).toEqual({ ...searches[name], ...CORRECTED[name] });
  });

  test.each(Object.keys(legend.subscriptions))('the subscription "%s" has its events', async (name) => {
    const { id, owner, events } = legend.subscriptions[name];
    const { entry } = await (await as(owner)).read(`Subscription/${id}/$events`);
    expect(statusOf(entry[0].resource).events.map(nameOf)).toEqual(events);
  });

  test('a document that a merge broke is mended from its history', async () => {
    const reader = await as('steward');
    const { entry } = await reader.read(`DocumentReference/${documents['broken-source/broken']}/_history`);
    const [mended, first] = entry.map(({ resource }) => resource);
    expect(mended).toEqual({
      ...first,
      meta: { ...first.meta, versionId: '2', lastUpdated: expect.any(String) },
      subject: { ...first.subject, reference: `Patient/${patients['broken-survivor'].id}` },
    });
    expect(await answerTo(reader, 'DocumentReference?patient={broken-survivor}')).toHaveLength(2);
    expect(await findUnreadable(gatewayOf().database)).toEqual([]);
  });

  test('each Patient, and each of its keys, is what its statements give', async () => {
    const context = {
      repository: new Repository(gatewayOf().database),
      settings: OFFLINE_SETTINGS,
      time: Date.parse(legend.recorded),
    };
    const changed = {};
    for (const [name, { id }] of Object.entries(patients)) {
      const stored = await context.repository.read('Patient', id);
      if (stored.patientId !== id) continue;
      const { revised, addedKeys, removedKeys } = (await (await Records.of([id], context)).refresh()).changes;
      const differences = revised.flatMap(({ before, after }) => {
        const [was, is] = [before, after].map(({ body }) => JSON.parse(body));
        return Object.keys({ ...was, ...is }).filter((key) => key !== 'meta' && !isDeepStrictEqual(was[key], is[key]));
      });
      const lost = removedKeys.filter((key) => !addedKeys.some((added) => added.key === key));
      if (differences.length + lost.length > 0) changed[name] = [...differences, ...lost];
    }
    // A clinic's replaced-by link does nothing but open a review.
    expect(changed).toEqual({ una: ['link'] });
  });

  test('a document is still its owner’s to replace or retract', async () => {
    const [a, b, mia] = await Promise.all(['clinic-a', 'clinic-b', 'mia'].map(as));
    const { name, gender, birthDate } = await a.read(`Patient/${patients.mia.id}`);
    const next = () =>
      summaryFor([ihiOf(patients.mia.ihi)], { name, gender, birthDate }, replacing({ id: documents['mia/summary'] }));
    expectForbidden(await b.publish(next()), /another owner/);
    expect((await a.stored(next())).patient).toBe(patients.mia.id);
    expect((await a.read(`DocumentReference/${documents['mia/summary']}`)).status).toBe('superseded');

    expectForbidden(await a.retract({ id: documents['mia/her-own'] }), /another owner/);
    succeeded(await mia.retract({ id: documents['mia/her-own'] }));
  });

  const numbered = (clinic, value) => ({ identifier: { system: `https://${clinic}.example.org/mrn`, value } });

  test.each([
    ['a record number', 'clinic-a', numbered('clinic-a', 'A-3'), 'olive'],
    ['a number that only a restricted document has', 'clinic-b', numbered('clinic-b', 'B-SECRET'), 'mia'],
    ["the producer's own reference", 'clinic-d', { reference: 'Patient/1001' }, 'john'],
    ["a registry's id", 'clinic-b', { reference: 'Patient/7' }, 'reg'],
    ['an IHI that was merged away', 'clinic-a', { identifier: ihiOf(patients.sara.ihi) }, 'tara'],
    ['a number from the start of a chain of merges', 'clinic-a', numbered('clinic-a', 'A-14'), 'chain-3'],
    ['the IHI of a patient who was unmerged', 'clinic-a', { identifier: ihiOf(patients.ursula.ihi) }, 'ursula'],
    ['the IHI of a patient with only a Consent left', 'clinic-a', { identifier: ihiOf(patients.ruth.ihi) }, 'ruth'],
  ])('a new letter is filed by %s', async (_, clinic, subject, patient) => {
    expect((await (await as(clinic)).stored(letterAbout(subject))).patient).toBe(patients[patient].id);
  });

  test('retracting a document takes away what it alone brought to the Patient', async () => {
    const [a, b] = await Promise.all(['clinic-a', 'clinic-b'].map(as));
    const before = await a.read(`Patient/${patients.fay.id}`);
    expect(before.telecom).toHaveLength(1);
    succeeded(await b.retract({ id: documents['fay/note'] }));
    const after = await a.read(`Patient/${patients.fay.id}`);
    expect(after.telecom).toBeUndefined();
    expect(after.address).toEqual(before.address);
  });

  test('the merge of two IHIs can be undone, and each has her own documents and Consents again', async () => {
    const [steward, reader, c] = await Promise.all(['steward', 'steward-in-emergency', 'clinic-c'].map(as));
    succeeded(await unmerge(steward, patients.sara.id));

    const heldBefore = async (type, patient) =>
      (await answerTo(reader, `${type}?patient={${patient}}`)).filter((name) => /\/(?!during-merge)/.test(name));
    expect(await heldBefore('DocumentReference', 'sara')).toEqual(['sara/before-merge', 'sara/note', 'sara/summary']);
    expect(await heldBefore('DocumentReference', 'tara')).toEqual(['tara/note', 'tara/summary']);
    expect(await heldBefore('Consent', 'sara')).toEqual(['sara/denies-clinic-c']);
    expect(await heldBefore('Consent', 'tara')).toEqual(['tara/hides-a-document']);
    for (const name of ['sara', 'tara']) {
      expect(await answerTo(steward, `Patient?identifier=${patients[name].ihi}`)).toEqual([name]);
    }
    expect(await answerTo(c, 'DocumentReference?patient={sara}')).toEqual([]);
    expect(await answerTo(c, 'DocumentReference?patient={tara}')).toContain('tara/summary');

    for (const name of ['sara', 'tara'])
      expect(await answerTo(reader, `DocumentReference?patient={${name}}`)).toContain(`${name}/during-merge`);
    // It came under the survivor's id alone, so both women's denials cover it.
    expect(await answerTo(c, 'DocumentReference?patient={tara}')).not.toContain('tara/during-merge');
    const reviews = await steward.found(`Task?status=requested&code=unmerged&patient=${patients.tara.id}`);
    expect(JSON.stringify(reviews)).toContain(documents['tara/during-merge']);
  });

  test("erasing somebody who was unmerged takes her out of the former survivor's history", async () => {
    const history = async () => (await (await as('clinic-a')).get(`Patient/${patients.vera.id}/_history`)).text;
    expect(await history()).toContain(patients.ursula.recordNumbers[0].split('|')[1]);
    await erase(gatewayOf(), { patientId: patients.ursula.id }, { operator: 'test', reason: 'test' }, OFFLINE_SETTINGS);
    expect(await history()).not.toMatch(
      new RegExp(`${patients.ursula.ihi}|"${patients.ursula.recordNumbers[0].split('|')[1]}"`),
    );
  });

  test('the chain of merges can be undone, last first', async () => {
    const steward = await as('steward');
    succeeded(await unmerge(steward, patients['chain-2'].id));
    succeeded(await unmerge(steward, patients['chain-1'].id));
    for (const name of ['chain-1', 'chain-2', 'chain-3']) {
      const found = await answerTo(steward, `DocumentReference?patient={${name}}`);
      expect(found.filter((each) => each in documents)).toEqual([`${name}/note`]);
      expect(await answerTo(steward, `Patient?identifier=${patients[name].recordNumbers[0]}`)).toEqual([name]);
    }
  });
}
