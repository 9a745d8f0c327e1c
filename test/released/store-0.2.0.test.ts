import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { compactDecrypt } from 'jose';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseNodeSettings } from '../../src/hosts/node/settings.ts';
import { openStores } from '../../src/hosts/node/stores.ts';
import { callerWith } from '../support/callers.ts';
import { ihiOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { runCommand } from '../support/gateway-process.ts';
import { letterAbout, unmerge } from '../support/identity.ts';
import { newFolder, succeeds } from '../support/operator.ts';
import { eventually, statusOf } from '../support/recipient.ts';
import { succeeded } from '../support/replies.ts';
import { scratchFolder } from '../support/scratch.ts';
import { BACKUP, callerNamed, legend, nameOf, STORE } from './answers-0.2.0.ts';
import { releasedDataContract } from './contract-0.2.0.ts';

// Links and subscriptions expire, so the clock starts from when the release gave its answers.
beforeAll(() => {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date(legend.recorded), shouldAdvanceTime: true });
  return () => vi.useRealTimers();
});

const copyStore = (DATA_DIR) => cpSync(STORE, DATA_DIR, { recursive: true });
const importBackup = (DATA_DIR) => succeeds(['import', BACKUP], { DATA_DIR });

/** A gateway for one test, on a folder that `fill` has filled. */
async function gatewayOn(fill, settings = {}) {
  const DATA_DIR = newFolder();
  await fill(DATA_DIR);
  const gateway = await startGateway({ ...legend.settings, DATA_DIR, ...settings });
  onTestFinished(gateway.stop);
  return gateway;
}

describe('the store of release 0.2.0', () => {
  let folder, gateway;
  beforeAll(async () => {
    folder = scratchFolder();
    copyStore(folder.path);
    gateway = await startGateway({ ...legend.settings, DATA_DIR: folder.path });
    Object.assign(gateway, await openStores(parseNodeSettings({ DATA_DIR: folder.path })));
  });
  afterAll(async () => {
    await gateway?.stop();
    await gateway?.database.close();
    folder.remove();
  });

  releasedDataContract(() => gateway);
});

describe.each([
  ['store', copyStore],
  ['imported backup', importBackup],
])('the %s of release 0.2.0', (_, fill) => {
  test('can be migrated and verified', async () => {
    const DATA_DIR = newFolder();
    await fill(DATA_DIR);
    await succeeds(['migrate'], { DATA_DIR });
    expect((await runCommand(['verify'], { DATA_DIR })).stdout).toContain('Checked 37 documents: none damaged');
  });

  test('delivers the events that were waiting, repeats none, and numbers the next', async () => {
    const { behind, 'up-to-date': upToDate } = legend.subscriptions;
    const told = { [behind.endpoint]: [], [upToDate.endpoint]: [] };
    // A subscription's endpoint cannot be changed, so this listens on the port that was stored.
    const { origin, hostname, port } = new URL(behind.endpoint);
    const server = createServer(async (request, response) => {
      const { events } = statusOf((await json(request)).entry[0].resource);
      told[origin + request.url].push(
        ...events.map((each) => [each.number, nameOf(each), request.headers['x-synthetic']]),
      );
      response.writeHead(200, { Connection: 'close' }).end();
    }).listen(Number(port), hostname);
    await once(server, 'listening');
    onTestFinished(() => new Promise((resolve) => server.close(resolve)));

    const a = await callerNamed(await gatewayOn(fill, { NOTIFY_ENDPOINTS: origin }), 'clinic-a');
    const { id } = await a.stored(letterAbout({ identifier: ihiOf(legend.patients.mia.ihi) }));
    await eventually(() =>
      expect(told).toEqual({
        [behind.endpoint]: [
          [2, 'sara/during-merge', 'behind'],
          [3, 'tara/during-merge', 'behind'],
        ],
        [upToDate.endpoint]: [[upToDate.events.length + 1, id, 'up-to-date']],
      }),
    );
  });
});

describe('the share links of release 0.2.0', () => {
  const payloadOf = ({ link }) => JSON.parse(Buffer.from(link.slice('shlink:/'.length), 'base64url').toString());
  const open = (gateway, link) =>
    callerWith(gateway).post(
      payloadOf(link).url,
      { recipient: 'Example Clinic', passcode: link.passcode },
      { 'Content-Type': 'application/json' },
    );

  async function expectLinksAsReleased(gateway) {
    const reader = await callerNamed(gateway, 'steward-in-emergency');
    const { links } = await (await callerNamed(gateway, 'steward')).read('share-links');
    for (const [name, link] of Object.entries(legend.links)) {
      expect(links.find(({ id }) => id === link.id)?.status, name).toBe(link.status);
      const reply = await open(gateway, link);
      expect(reply.status, name).toBe(link.opens);
      if (link.opens !== 200) continue;
      const key = Buffer.from(payloadOf(link).key, 'base64url');
      const { plaintext } = await compactDecrypt(reply.json.files[0].embedded, key);
      const { content } = await reader.read(`DocumentReference/${legend.documents[link.document]}`);
      expect(JSON.parse(Buffer.from(plaintext).toString()), name).toEqual(await reader.read(content[0].attachment.url));
    }
  }

  test('open their documents or stay shut as they did, and after an unmerge too', async () => {
    const gateway = await gatewayOn(copyStore);
    await expectLinksAsReleased(gateway);
    succeeded(await unmerge(await callerNamed(gateway, 'steward'), legend.patients.sara.id));
    await expectLinksAsReleased(gateway);
  });

  test('remember a wrong passcode', async () => {
    const reply = await open(await gatewayOn(copyStore), { ...legend.links['with-passcode'], passcode: '111111' });
    expect([reply.status, reply.json]).toEqual([401, { remainingAttempts: 8 }]);
  });
});
