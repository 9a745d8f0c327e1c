import { expect, onTestFinished, test } from 'vitest';
import { RequestAudit } from '../../../src/features/audit/trail.ts';
import { sealKey } from '../../../src/features/seals/keys.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { reindex } from '../../../src/maintenance/reindex.ts';
import { transfer } from '../../../src/maintenance/transfer.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { Repository } from '../../../src/storage/store/repository.ts';
import { useApi } from '../../support/api.ts';
import { ihiOf, mrnOf } from '../../support/documents.ts';
import { onWorkerd, startGateway } from '../../support/gateway.ts';
import { ALDA, letterAbout, merge, stewardOf, token, unique, unmerge } from '../../support/identity.ts';
import { eventually } from '../../support/recipient.ts';
import { succeeded } from '../../support/replies.ts';
import { change, checked, KEY, OTHER_KEY, PERIOD, recordsAt, SOUND, sealAll } from '../../support/seals.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();

async function erasing(patientId, secrets, stores = api.gateway) {
  const keys = await Promise.all(secrets.map(sealKey));
  return erase(stores, { patientId }, { operator: 'tester', reason: 'test' }, OFFLINE_SETTINGS, { keys });
}

/** The trail is sound as it is, and once the rest of it is sealed. */
async function expectSound() {
  expect(await checked(api.gateway)).toMatchObject(SOUND);
  await sealAll(api.gateway);
  expect(await checked(api.gateway)).toMatchObject({ ...SOUND, unsealed: 0 });
}

test('several sealers at once make one chain', async () => {
  await recordsAt(
    api.gateway,
    [9, 8, 7].map((periods) => Date.now() - periods * PERIOD),
  );
  const now = Date.now();
  const logs = (await Promise.all([1, 2, 3].map(() => sealAll(api.gateway, now)))).flat();
  expect(await checked(api.gateway)).toMatchObject({ ...SOUND, sealed: 3, seals: logs.length });
});

test('a merge, an unmerge, a transfer, a reindex and an erasure break no seal, and misfiling shows throughout', async () => {
  const { gateway } = api;
  const steward = await stewardOf(gateway);
  const ihi = newIhi();
  const target = await api.stored(noteSubmission(ihi));
  const source = await api.stored(letterAbout({ identifier: mrnOf(unique()) }));
  await api.get(`DocumentReference?${byIhi(ihi)}&status=current`);
  await expectSound();

  const [{ id }] = await gateway.sql(
    `select id from resources where type = 'AuditEvent' and home_id = '${source.patient}'`,
  );
  async function expectMisfilingToShow(patient) {
    const file = (under) => change(gateway, `update resources set patient_id = '${under}' where id = '${id}'`);
    await file(patient);
    expect((await checked(gateway)).recordFaults).toMatchObject([{ change: 'altered', examples: [id] }]);
    await file(target.patient);
  }

  for (const step of [merge, unmerge, merge]) {
    succeeded(await step(steward, source.patient, step === merge ? target.patient : undefined));
    await expectSound();
  }
  await expectMisfilingToShow(source.patient);

  const repository = new Repository(gateway.database);
  const [{ owner }] = await gateway.sql(`select owner from resources where id = '${source.id}'`);
  const audit = new RequestAudit({ kind: 'update', actor: { description: 'tester' } }, repository, OFFLINE_SETTINGS);
  const moved = await transfer({ from: owner, to: `${owner}-2` }, { repository, settings: OFFLINE_SETTINGS }, audit);
  expect(moved.resources).toBeGreaterThan(0);
  await reindex(gateway.database, OFFLINE_SETTINGS);
  await expectSound();

  await erasing(target.patient, [KEY]);
  await expectSound();
  expect((await checked(gateway)).erased).toBeGreaterThan(0);
  await expectMisfilingToShow('nobody');
});

test('erasing a patient needs the key, may stop at any commit, and leaves their IHI in no column', async () => {
  const { gateway } = api;
  const identifier = ihiOf(newIhi());
  const fed = await api.send('PUT', `Patient?identifier=${token(identifier)}`, {
    resourceType: 'Patient',
    identifier: [identifier],
    ...ALDA,
  });
  const { id } = succeeded(fed).json;
  await api.stored(noteSubmission(identifier.value));
  await sealAll(gateway);
  const naming = (column) =>
    gateway.sql(
      `select id from resources where type = 'AuditEvent' and cast(${column} as text) like '%${identifier.value}%'`,
    );

  await expect(erasing(id, [])).rejects.toThrow('AUDIT_SEAL_KEY is not set');
  await expect(erasing(id, [OTHER_KEY])).rejects.toThrow('is not the key that made its last seal');
  expect(await naming('body')).not.toEqual([]);

  const { dialect } = gateway.database;
  for (let allowed = 1, isDone = false; !isDone; allowed++) {
    let commits = 0;
    const batch = (statements) =>
      commits++ < allowed ? gateway.database.batch(statements) : Promise.reject(new Error('stopped'));
    const database = { dialect, batch, query: (statement) => gateway.database.query(statement) };
    isDone = await erasing(id, [KEY], { ...gateway, database }).then(
      () => true,
      (error) => void expect(error.message).toBe('stopped'),
    );
    await expectSound();
  }
  expect([await naming('terms'), await naming('body')]).toEqual([[], []]);
});

test('a gateway with the key seals by itself, and logs the seal', async () => {
  const gateway = await startGateway({ AUDIT_SEAL_KEY: KEY, AUDIT_SEAL_PERIOD_SECONDS: '1' });
  onTestFinished(gateway.stop);
  await recordsAt(gateway, [Date.now() - 5000]);
  if (onWorkerd) await (await gateway.miniflare.getWorker()).scheduled({ cron: '* * * * *' });
  await eventually(() =>
    expect(gateway.logs).toContainEqual(expect.objectContaining({ event: 'audit-seal', records: 1 })),
  );
  const { seal } = gateway.logs.findLast((entry) => entry.seal);
  expect(await checked(gateway, [KEY], seal)).toMatchObject({ ...SOUND, sealed: 1 });
});
