import { expect, onTestFinished, test } from 'vitest';
import { TURNS_FOR_EACH_SERVER } from '../../../../src/features/courier/courier.ts';
import {
  AUDIT_CHANNEL,
  dueChannels,
  firstInOutbox,
  removeFromOutbox,
} from '../../../../src/features/outbox/channels.ts';
import { forAuditRepository } from '../../../../src/features/outbox/enqueue.ts';
import { parseNodeSettings } from '../../../../src/hosts/node/settings.ts';
import { openSnapshot } from '../../../../src/hosts/node/stores.ts';
import { Backup } from '../../../../src/maintenance/backup.ts';
import { exportStore } from '../../../../src/maintenance/export.ts';
import { importBackup } from '../../../../src/maintenance/import.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { Repository } from '../../../../src/storage/store/repository.ts';
import { startGateway } from '../../../support/gateway.ts';
import { clinicOf, stewardOf } from '../../../support/identity.ts';
import { newFolder, newStores } from '../../../support/operator.ts';
import { eventually, startRecipient } from '../../../support/recipient.ts';
import { succeeded } from '../../../support/replies.ts';
import { subscriptionTo } from '../../../support/subscription-resource.ts';
import { byIhi, newIhi, noteSubmission } from '../../../support/synthetic.ts';

async function newRecipient() {
  const recipient = await startRecipient();
  onTestFinished(recipient.stop);
  return recipient;
}

async function gatewayFor(recipients, settings = {}) {
  const NOTIFY_ENDPOINTS = recipients.map(({ origin }) => origin).join();
  const gateway = await startGateway({ NOTIFY_ENDPOINTS, NOTIFY_RETRY_MS: '20', ...settings }, 'node');
  let stopped;
  const stop = () => (stopped ??= gateway.stop());
  onTestFinished(stop);
  return { ...gateway, stop };
}

async function subscribe(who, inbox, ihi, options = {}) {
  const reply = await who.post('Subscription', subscriptionTo(inbox.url, `DocumentReference?${byIhi(ihi)}`, options));
  return `Subscription/${succeeded(reply).json.id}`;
}

/** Exports a gateway's store, stops it, and gives the settings of a new store that holds the import. */
async function moved(gateway) {
  const [folder, target] = [newFolder(), await newStores()];
  await exportStore({ ...gateway, snapshot: () => openSnapshot(parseNodeSettings(gateway.storeSettings)) }, folder);
  await gateway.stop();
  await migrate(target.database);
  await importBackup(target, new Backup(folder));
  return target.settings;
}

test('a subscription comes through export and import with its headers, its numbers and its waiting events', async () => {
  const recipient = await newRecipient();
  const [inbox, ihi] = [recipient.inbox(), newIhi()];
  // A lease that is in the backup must run out before the new gateway can deliver.
  const before = await gatewayFor([recipient], { NOTIFY_TIMEOUT_MS: '1000' });
  const clinic = await clinicOf(before, 'clinic');
  const path = await subscribe(clinic, inbox, ihi, { channel: { header: ['X-Key: a-secret'] } });
  const documents = [await clinic.stored(noteSubmission(ihi))];
  await inbox.told(documents);
  inbox.status = 503;
  documents.push(await clinic.stored(noteSubmission(ihi)), await clinic.stored(noteSubmission(ihi)));
  await eventually(async () => expect((await clinic.read(path)).status).toBe('error'));

  const settings = await moved(before);
  inbox.status = 200;
  const again = await clinicOf(await gatewayFor([recipient], settings), 'clinic');
  documents.push(await again.stored(noteSubmission(ihi)));
  await inbox.told(documents);
  expect(inbox.attempts.at(-1).headers['x-key']).toBe('a-secret');
  expect((await again.read(path)).status).toBe('active');
  expect((await again.read(`${path}/$events`)).entry).toHaveLength(1 + documents.length);
});

test('a subscription whose token a new policy refuses is turned off with the reason, and is not tried again', async () => {
  const recipient = await newRecipient();
  const [inbox, ihi] = [recipient.inbox(), newIhi()];
  const before = await gatewayFor([recipient], { NOTIFY_TIMEOUT_MS: '1000' });
  const unnamed = await clinicOf(before, undefined, 'urn:test:clinic');
  const path = await subscribe(unnamed, inbox, ihi);
  await eventually(async () => expect((await unnamed.read(path)).status).toBe('active'));

  const settings = await moved(before);
  const after = await gatewayFor([recipient], { ...settings, ACCESS_POLICY: 'network' });
  const steward = await stewardOf(after);
  await steward.stored(noteSubmission(ihi));
  await eventually(async () =>
    expect(await steward.read(path)).toMatchObject({ status: 'off', error: expect.stringMatching(/names no client/) }),
  );
  expect([inbox.events(), after.logs.filter(({ level }) => level === 'error')]).toEqual([[], []]);
});

test('a server that hangs holds only its own share, however many endpoints it has', async () => {
  const [hanging, well] = [await newRecipient(), await newRecipient()];
  const gateway = await gatewayFor([hanging, well], { NOTIFY_TIMEOUT_MS: '60000' });
  // This ends the requests that hang, which the gateway would otherwise wait for as it stops.
  onTestFinished(hanging.stop);
  const [clinic, ihi] = [await clinicOf(gateway, 'clinic'), newIhi()];
  const inboxes = Array.from({ length: TURNS_FOR_EACH_SERVER + 2 }, () =>
    Object.assign(hanging.inbox(), { status: 0 }),
  );
  for (const inbox of inboxes) await subscribe(clinic, inbox, ihi);
  const inbox = well.inbox();
  await subscribe(clinic, inbox, ihi);
  await inbox.told([await clinic.stored(noteSubmission(ihi))]);
  await eventually(() => expect(inboxes.flatMap(({ attempts }) => attempts)).toHaveLength(TURNS_FOR_EACH_SERVER));

  const wanted = {
    subscriptions: true,
    audit: false,
    busyEndpoints: [],
    busyServers: [`${hanging.origin}/`],
    limit: 9,
  };
  const due = await dueChannels(new Repository(gateway.database), wanted);
  expect(due.filter(({ endpoint }) => endpoint.startsWith(`${hanging.origin}/`))).toEqual([]);
});

test("removing a row a second time leaves a later version's row in the same place", async () => {
  const { database } = await newStores();
  await migrate(database);
  const repository = new Repository(database);
  const add = (version) => forAuditRepository(repository.dialect, [[1, 'focus', version, 0]]);
  await repository.commit({ statements: add(1) });
  const remove = removeFromOutbox(AUDIT_CHANNEL, await firstInOutbox(repository, AUDIT_CHANNEL, 1));
  await repository.commit({ statements: [remove, ...add(2), remove] });
  expect(await firstInOutbox(repository, AUDIT_CHANNEL, 2)).toMatchObject([{ place: 1, version: 2 }]);
});
