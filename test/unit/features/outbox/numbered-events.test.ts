// An event leaves the outbox when it is numbered. It must still be sent if no later event comes to wake the courier.
import { expect, it } from 'vitest';
import { createGateway } from '../../../../src/api/gateway.ts';
import { createCourier } from '../../../../src/features/courier/courier.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../../../../src/settings/settings.ts';
import { tokenFor, trust } from '../../../support/gateway-process.ts';
import { startRecipient } from '../../../support/recipient.ts';
import { freshStores } from '../../../support/stores.ts';
import { subscriptionTo } from '../../../support/subscription-resource.ts';
import { byIhi, newIhi, noteSubmission } from '../../../support/synthetic.ts';

const BASE_URL = 'https://gateway.example.org/fhir';
/** A turn that sends one event takes its lease, numbers it, audits it, records its delivery and ends. */
const COMMITS_OF_A_TURN = [1, 2, 3, 4, 5];

async function subscribed(onTestFinished) {
  const [{ database, documents, remove }, recipient] = [await freshStores(), await startRecipient()];
  onTestFinished(() => recipient.stop().then(remove));
  await migrate(database);
  const settings = parseSettings({ ...trust, BASE_URL, NOTIFY_ENDPOINTS: `${recipient.origin}/hooks` });
  const app = createGateway({ database, documents, settings });
  const headers = { Authorization: `Bearer ${await tokenFor()}`, 'Content-Type': 'application/fhir+json' };
  async function send(path, resource) {
    const init = resource && { method: 'POST', body: JSON.stringify(resource) };
    const response = await app.request(`${BASE_URL}/${path}`, { headers, ...init });
    expect(response.status).toBeLessThan(300);
    return response.json();
  }
  /** `beforeCommit` is given the number of each commit that the courier is about to make. */
  function deliver(beforeCommit) {
    let commits = 0;
    async function batch(statements) {
      await beforeCommit?.(++commits);
      return database.batch(statements);
    }
    return createCourier({ database: { ...database, batch }, settings }).deliver();
  }

  const [ihi, inbox] = [newIhi(), recipient.inbox()];
  const { id } = await send('Subscription', subscriptionTo(inbox.url, byIhi(ihi)));
  await deliver();
  return {
    deliver,
    publish: async () => (await send('DocumentReference', noteSubmission(ihi).resource)).id,
    askStatus: () => send(`Subscription/${id}/$status`),
    endLeases: () => database.batch([{ sql: 'update channels set leased_until = 0', parameters: [] }]),
    told: () => inbox.events().map((event) => event.id),
  };
}

it('sends an event that $status numbered', async ({ onTestFinished }) => {
  const { deliver, publish, askStatus, told } = await subscribed(onTestFinished);
  const id = await publish();
  await askStatus();
  await deliver();
  expect(told()).toEqual([id]);
});

it.for(COMMITS_OF_A_TURN)('sends an event whose courier died before commit %i', async (last, { onTestFinished }) => {
  const { deliver, publish, endLeases, told } = await subscribed(onTestFinished);
  const id = await publish();
  await deliver((commit) => {
    if (commit >= last) throw new Error('The courier has died.');
  });
  await endLeases();
  await deliver();
  expect(told()).toEqual([id]);
});

it.for(COMMITS_OF_A_TURN)('sends an event that $status numbered before commit %i', async (at, { onTestFinished }) => {
  const { deliver, publish, askStatus, told } = await subscribed(onTestFinished);
  const ids = [await publish()];
  await deliver(async (commit) => {
    if (commit !== at) return;
    ids.push(await publish());
    await askStatus();
  });
  expect(ids).toHaveLength(2);
  expect(told()).toEqual(ids);
});
