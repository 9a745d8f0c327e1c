import { onTestFinished, test } from 'vitest';
import { parseNodeSettings } from '../../../src/hosts/node/settings.ts';
import { openSnapshot } from '../../../src/hosts/node/stores.ts';
import { Backup } from '../../../src/maintenance/backup.ts';
import { exportStore } from '../../../src/maintenance/export.ts';
import { importBackup } from '../../../src/maintenance/import.ts';
import { A, B, C, deny, patientOf, recorded, staffOf, toOrganizations } from '../../support/consents.ts';
import { startGateway } from '../../support/gateway.ts';
import { newFolder } from '../../support/operator.ts';
import { expectHidden, succeeded } from '../../support/replies.ts';
import { newIhi, noteSubmission } from '../../support/synthetic.ts';

async function newGateway() {
  const gateway = await startGateway();
  onTestFinished(gateway.stop);
  return gateway;
}

test('a Consent is still enforced after a backup is restored', async () => {
  const [source, target, folder] = [await newGateway(), await newGateway(), newFolder()];
  const { patient, reference } = await (await staffOf(source, A)).stored(noteSubmission(newIhi()));
  await recorded(await patientOf(source, patient), patient, deny(toOrganizations(B)));
  await exportStore({ ...source, snapshot: () => openSnapshot(parseNodeSettings(source.storeSettings)) }, folder);
  await importBackup(target, new Backup(folder));
  expectHidden(await (await staffOf(target, B)).get(reference));
  succeeded(await (await staffOf(target, C)).get(reference));
});
