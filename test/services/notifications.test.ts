import fc from 'fast-check';
import { expect, it } from 'vitest';
import { expand } from '../../src/storage/store/abbreviations.ts';
import { callerWith, EVERY_SCOPE } from '../support/callers.ts';
import { spawnGateway, tokenFor } from '../support/gateway-process.ts';
import { eventually, startRecipient } from '../support/recipient.ts';
import { succeeded } from '../support/replies.ts';
import { freshStores } from '../support/stores.ts';
import { EVERY_UPDATE, subscriptionTo } from '../support/subscription-resource.ts';
import { byIhi, ihiNumber, labelled, noteSubmission } from '../support/synthetic.ts';

const ROUNDS = 10;
const PATIENTS = [0, 1, 2].map(ihiNumber);
const publisherToken = await tokenFor({ scope: EVERY_SCOPE, client_id: 'clinic' });
const subscriberToken = await tokenFor({
  scope: 'system/Subscription.cruds system/DocumentReference.rs',
  client_id: 'gp',
});

let published = 0;

/** Publishes and retracts until the gateway dies or the round ends. Every third document is restricted. */
async function publishDuring(gateway, round) {
  const clinic = callerWith(gateway, publisherToken);
  while (!round.isOver) {
    const count = published++;
    const submission = noteSubmission(
      PATIENTS[Math.floor(count / 3) % PATIENTS.length],
      count % 3 ? {} : labelled('R'),
    );
    const reply = await clinic.publish(submission).catch(() => undefined);
    if (!reply) return;
    if (count % 2) await clinic.retract(succeeded(reply).json).catch(() => undefined);
    round.acknowledged++;
  }
}

/** Each version of each open document is one event, in the order of that document's versions. */
async function expectEveryEventOnce(database, inbox, ihi) {
  const rows = await database.query({
    sql: "select body from resources where type = 'DocumentReference'",
    parameters: [],
  });
  const documents = rows
    .map(({ body }) => JSON.parse(expand(body)))
    .filter(
      ({ securityLabel, subject }) =>
        !JSON.stringify(securityLabel ?? []).includes('"R"') && (!ihi || subject.identifier.value === ihi),
    );
  const wanted = documents.flatMap(({ id, meta }) => (meta.versionId === '1' ? [id] : [id, id])).sort();
  expect(wanted.length).toBeGreaterThan(ROUNDS);
  await eventually(
    () =>
      expect(
        inbox
          .events()
          .map(({ id }) => id)
          .sort(),
      ).toEqual(wanted),
    90_000,
  );

  expect(inbox.events().map(({ number }) => number)).toEqual(wanted.map((_, index) => index + 1));
  const focuses = inbox.attempts.flatMap(({ resource }) => resource.entry.slice(1));
  const firstMethods = new Map(
    focuses.toReversed().map(({ fullUrl, request }) => [fullUrl.split('/').at(-1), request.method]),
  );
  expect([...firstMethods.keys()].sort()).toEqual([...new Set(wanted)]);
  expect(new Set(firstMethods.values())).toEqual(new Set(['POST']));
}

it.for([
  ['SQLite', false],
  ['PostgreSQL', true],
])(
  'loses and leaks no event through kills and outages, with two gateways on %s',
  { timeout: 300_000 },
  async ([, services], { onTestFinished }) => {
    const [stores, recipient] = [await freshStores(services), await startRecipient()];
    onTestFinished(stores.remove);
    onTestFinished(recipient.stop);
    const trail = recipient.inbox('/audit/AuditEvent');
    async function start() {
      const gateway = await spawnGateway({
        ...stores.settings,

        NOTIFY_ENDPOINTS: `${recipient.origin}/hooks`,
        AUDIT_REPOSITORY_URL: `${recipient.origin}/audit`,
        NOTIFY_RETRY_MS: '10',
        NOTIFY_TIMEOUT_MS: '1000',
      });
      onTestFinished(() => gateway.stop('SIGKILL'));
      return { ...gateway, origin: new URL(gateway.baseUrl).origin };
    }

    const gateways = [await start(), await start()];
    const watchers = [...PATIENTS, undefined].map((ihi) => ({ ihi, inbox: recipient.inbox() }));
    for (const { ihi, inbox } of watchers) {
      const subscription = subscriptionTo(inbox.url, ihi && byIhi(ihi), ihi ? {} : { topic: EVERY_UPDATE });
      succeeded(await callerWith(gateways[0], subscriberToken).post('Subscription', subscription));
    }

    const inboxes = [trail, ...watchers.map(({ inbox }) => inbox)];
    const plan = fc.record({
      killed: fc.nat(1),
      afterPublishes: fc.integer({ min: 10, max: 25 }),
      statuses: fc.array(fc.constantFrom(200, 200, 200, 503, undefined), { minLength: 5, maxLength: 5 }),
    });
    for (const { killed, afterPublishes, statuses } of fc.sample(fc.noBias(plan), { seed: 1, numRuns: ROUNDS })) {
      for (const [index, inbox] of inboxes.entries()) inbox.status = statuses[index];
      const round = { isOver: false, acknowledged: 0 };
      const publishing = Promise.all(gateways.map((gateway) => publishDuring(gateway, round)));
      await eventually(() => expect(round.acknowledged).toBeGreaterThan(afterPublishes), 60_000);
      await gateways[killed].stop('SIGKILL');
      round.isOver = true;
      await publishing;
      gateways[killed] = await start();
    }

    for (const inbox of inboxes) inbox.status = 200;
    for (const { ihi, inbox } of watchers) await expectEveryEventOnce(stores.database, inbox, ihi);
    await eventually(async () => {
      const stored = await stores.database.query({
        sql: "select id from resources where type = 'AuditEvent'",
        parameters: [],
      });
      const copied = new Set(trail.accepted().map(({ resource }) => resource.id));
      expect(stored.filter(({ id }) => !copied.has(id))).toEqual([]);
    }, 90_000);
  },
);
