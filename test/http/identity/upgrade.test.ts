// The fixture is a backup that release 0.1.0 exported, and is never made again. Its patients are synthetic.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { Backup } from '../../../src/maintenance/backup.ts';
import { importBackup } from '../../../src/maintenance/import.ts';
import { useApi } from '../../support/api.ts';
import { ihiOf, mrnOf } from '../../support/documents.ts';
import { clinicOf, latestSummary, letterAbout, merge, stewardOf } from '../../support/identity.ts';
import { expectForbidden, succeeded } from '../../support/replies.ts';
import { byIhi, ihiNumber } from '../../support/synthetic.ts';

const FOLDER = join(import.meta.dirname, '../../fixtures/backup-0.1.0');
const api = useApi({ ACCESS_POLICY: 'network' });
let steward, a, b;
beforeAll(async () => {
  await importBackup(api.gateway, new Backup(FOLDER));
  steward = await stewardOf(api.gateway);
  // Their tokens named no organisation when they published, and now do.
  [a, b] = [
    await clinicOf(api.gateway, 'clinic-a', 'urn:test:a'),
    await clinicOf(api.gateway, 'clinic-b', 'urn:test:b'),
  ];
});

test('every resource is there at its version, and only a subject and the publisher are written differently', async () => {
  const rows = readFileSync(join(FOLDER, 'resource.ndjson'), 'utf8').trim().split('\n').map(JSON.parse);
  expect(rows.length).toBeGreaterThan(20);
  for (const { type, id, body } of rows) {
    const released = JSON.parse(body.replaceAll('{base}', api.baseUrl).replace('by-oid/_history/1', 'by-oid'));
    const now = await steward.read(`${type}/${id}`);
    if (type === 'DocumentReference') released.meta.tag = now.meta.tag;
    expect(now).toEqual(released);
  }
  expect((await latestSummary(a, ihiNumber(3))).status).toBe(200);
});

test('identifiers and references are found in their normal spelling', async () => {
  expect(await a.found(`DocumentReference?${byIhi(ihiNumber(1))}&publisher=clinic-a`)).toHaveLength(1);
  expect(await a.found(`DocumentReference?${byIhi(ihiNumber(1))}&publisher=forged`)).toHaveLength(0);
  expect(await a.found('DocumentReference?patient=https://clinic.test/fhir/Patient/5')).toHaveLength(1);
  expect((await a.stored(letterAbout({ identifier: mrnOf('77') }))).patient).not.toBe('former');
});

test("its Patients are found by PDQm's parameters, and their identifier systems are known", async () => {
  expect(await a.foundIds('Patient?_id=plain&active=true')).toEqual(['plain']);
  const { system } = mrnOf('');
  const found = await steward.listed(`Patient?identifier=${system}|`);
  expect(new Set(found.map(({ resourceType }) => resourceType))).toEqual(new Set(['Patient']));
});

test("a producer's own reference is its alone", async () => {
  const [summary] = await b.found('DocumentReference?patient=Patient/1001');
  expect(`Patient/${(await b.stored(letterAbout({ reference: 'Patient/1001' }))).patient}`).toBe(
    summary.subject.reference,
  );
  expect(await a.found('DocumentReference?patient=Patient/1001')).toEqual([]);
});

test('duplicates and replaced-by links open reviews, and nothing is merged', async () => {
  const reviews = await steward.found('Task?status=requested&_sort=code');
  expect(reviews.map((task) => [task.code.coding[0].code, task.for.reference, task.focus.reference])).toEqual([
    ['merge-requested', 'Patient/former', 'Patient/plain'],
    ['possible-duplicate', 'Patient/twice', 'Patient/plain'],
  ]);
  expect((await a.stored(letterAbout({ identifier: ihiOf(ihiNumber(2)) }))).patient).toBe('plain');
  succeeded(await merge(steward, 'twice', 'plain'));
  expect(await a.foundIds(`Patient?identifier=${ihiNumber(2)}`)).toEqual(['plain']);
});

test('what a client stored stays its to change, and retracting it takes nothing from the Patient', async () => {
  const practitioner = await a.read('Practitioner/1');
  expectForbidden(await b.put(practitioner), /another owner/);
  succeeded(await a.put(practitioner));

  const [note] = await b.found(`DocumentReference?${byIhi(ihiNumber(4))}`);
  const patient = await b.read(note.subject.reference);
  expectForbidden(await a.retract(note), /another owner/);
  succeeded(await b.retract(note));
  expect(await b.read(note.subject.reference)).toEqual(patient);
});

test('a subject that the release stored follows a merge', async () => {
  const { patient } = await a.stored(letterAbout({ identifier: mrnOf('78') }));
  succeeded(await merge(steward, 'by-oid', patient));
  const [{ subject }] = await a.found('DocumentReference?identifier=urn:oid:2.999.1');
  expect(subject).toEqual({ reference: `Patient/${patient}`, display: 'Synthetic' });
});
