import { expect, onTestFinished, test } from 'vitest';
import { A, B, C, deny, recorded, staffOf } from '../../support/consents.ts';
import { startGateway } from '../../support/gateway.ts';
import { runCommand } from '../../support/gateway-process.ts';
import { letterAbout, stewardOf } from '../../support/identity.ts';
import { letterFor, somebody } from '../../support/network.ts';
import { succeeds } from '../../support/operator.ts';
import { feed } from '../../support/patient-feeds.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';

async function network() {
  const gateway = await startGateway({ ACCESS_POLICY: 'network' }, 'node');
  onTestFinished(gateway.stop);
  const [a, b] = await Promise.all([A, B].map((hpio) => staffOf(gateway, hpio)));
  return { a, b, steward: await stewardOf(gateway), settings: gateway.storeSettings };
}

test("transfer gives one owner's documents, references and statements to another, and is audited", async () => {
  const { a, b, steward, settings } = await network();
  const { ihi, atA, as } = somebody();
  const letter = await a.stored(letterAbout({ reference: 'Patient/1001', identifier: ihi }));
  succeeded(await feed(a, as([atA, ihi], { address: [{ city: 'Hobart' }] })));
  const transfer = ['transfer', `urn:oid:1.2.36.1.2001.1003.0.${A}`, B];
  expect(await succeeds([...transfer, '--dry-run'], settings)).toContain('Would transfer');
  expectRefusal(await b.retract(letter), 403, 'owner');

  expect(await succeeds([...transfer, '--operator', 'desk', '--reason', 'Sold'], settings)).toContain('of 1 patient');
  expect(await b.foundIds('DocumentReference?patient=Patient/1001')).toEqual([letter.id]);
  expect(succeeded(await feed(b, as([atA, ihi]))).json.address).toBeUndefined();
  expectRefusal(await a.retract(letter), 403, 'owner');
  succeeded(await b.retract(letter));
  expect((await steward.get(`AuditEvent?entity=${letter.reference}`)).text).toMatch(/desk, transferring from .*: Sold/);

  const { code, stderr } = await runCommand(['transfer', C, B], settings);
  expect([code, stderr]).toEqual([1, expect.stringContaining('owns nothing here')]);
});

test('transfer refuses while the two owners use one reference for different patients', async () => {
  const { a, b, settings } = await network();
  const [, kept] = await Promise.all(
    [a, b].map((who) => who.stored(letterAbout({ reference: 'Patient/1001', identifier: somebody().ihi }))),
  );
  const { code, stderr } = await runCommand(['transfer', A, B], settings);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/different patients, such as Patient\/1001/)]);
  await succeeds(['transfer', A, B, '--force'], settings);
  expect(await b.foundIds('DocumentReference?patient=Patient/1001')).toEqual([kept.id]);
});

test('erase says first that the patient has opted out, and --keep-consent keeps that', async () => {
  const { a, steward, settings } = await network();
  const { ihi, as } = somebody();
  const { patient } = await a.stored(letterFor(as([ihi])));
  const { id } = await recorded(steward, patient, deny());
  const erase = ['erase', '--ihi', ihi.value, '--reason', 'Request 9'];
  expect(await succeeds(erase, settings)).toMatch(
    new RegExp(`^This patient has opted out, in Consent/${id}.*--keep-consent`),
  );
  await succeeds([...erase, '--keep-consent', '--yes'], settings);
  expect(await steward.foundIds(`Consent?patient=${patient}`)).toEqual([id]);
  await succeeds([...erase, '--yes'], settings);
  expect((await steward.get(`Patient/${patient}`)).status).toBe(404);
});
