import { expect, onTestFinished, test } from 'vitest';
import { createDevIssuer } from '../../../src/auth/dev-issuer.ts';
import { stewardOf } from '../../support/identity.ts';
import { freePort } from '../../support/ports.ts';
import { startRecipient } from '../../support/recipient.ts';
import { succeeded } from '../../support/replies.ts';
import { subscriptionTo } from '../../support/subscription-resource.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';
import { builtWorker, startScript } from '../../support/workerd.ts';
import { storeBindings } from '../../support/workerd-stores.ts';

const [SUBSCRIBERS, EVENTS] = [8, 25];

/** Runs the real Worker, one invocation at a time and to its end, and counts the statements that it gives to D1. */
const COUNTING = `import worker from './worker.js';
let counted, queries;
const counts = [];
export default {
  async fetch(request, env) {
    counted ??= { ...env, DB: { prepare: (sql) => (queries++, env.DB.prepare(sql)), batch: (all) => env.DB.batch(all) } };
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === '/counts') return Response.json(counts);
    queries = 0;
    const pending = [];
    const response = pathname === '/cron'
      ? await worker.scheduled({ cron: searchParams.get('at'), scheduledTime: Date.now() }, counted)
      : await worker.fetch(request, counted, { waitUntil: (work) => pending.push(work) });
    await Promise.all(pending);
    counts.push(queries);
    return response ?? new Response();
  },
};`;

test("each invocation stays within D1's limit, the seals and the channels share it, and the backlog drains", async () => {
  const [recipient, issuer, port] = [await startRecipient(), await createDevIssuer(), await freePort()];
  onTestFinished(recipient.stop);
  const origin = `http://127.0.0.1:${port}`;
  const baseUrl = `${origin}/fhir`;
  const audit = recipient.inbox('/AuditEvent');
  const miniflare = await startScript('', {
    port,
    modules: [{ type: 'ESModule', path: 'counting.js', contents: COUNTING }, ...(await builtWorker())],
    ...storeBindings({
      ...issuer.settings,
      BASE_URL: baseUrl,
      NOTIFY_ENDPOINTS: recipient.origin,
      AUDIT_REPOSITORY_URL: recipient.origin,
      AUDIT_SEAL_KEY: 'k'.repeat(32),
      AUDIT_SEAL_PERIOD_SECONDS: '1',
    }),
    handleRuntimeStdio: (...streams) => streams.map((stream) => stream.resume()),
  });
  onTestFinished(() => miniflare.dispose());
  const cron = async (at) => expect((await fetch(`${origin}/cron?at=${encodeURIComponent(at)}`)).status).toBe(200);
  const steward = await stewardOf({ origin, baseUrl, token: (claims) => issuer.mint(claims, baseUrl) });
  const [ihi, inboxes] = [newIhi(), Array.from({ length: SUBSCRIBERS }, () => recipient.inbox())];
  const { id } = await steward.stored(noteSubmission(ihi));
  for (const { url } of inboxes)
    succeeded(await steward.post('Subscription', subscriptionTo(url, `DocumentReference?${byIhi(ihi)}`)));
  const database = await miniflare.getD1Database('DB');
  await database
    .prepare(
      `insert into outbox_items select channels.id, key + 1, ?, 1, 0 from channels, json_each(?) where triggers <> ''`,
    )
    .bind(id, JSON.stringify(Array(EVENTS).fill(0)))
    .run();
  const told = () => inboxes.map((inbox) => inbox.events().length);

  await cron('17 16 * * *');
  expect(Math.max(...told())).toBe(0);
  await steward.stored(noteSubmission(newIhi()));
  await cron('*/5 * * * *');
  expect(Math.min(...told())).toBeGreaterThan(0);
  expect(Math.max(...told())).toBeLessThan(EVENTS);
  for (let minute = 0; minute < 6; minute++) await cron('* * * * *');

  expect(told()).toEqual(inboxes.map(() => EVENTS));
  expect(audit.accepted()).toHaveLength(
    await database.prepare("select count(*) as n from resources where type = 'AuditEvent'").first('n'),
  );
  expect(await database.prepare('select count(*) as n from audit_seals').first('n')).toBeGreaterThan(1);
  const counts = await (await fetch(`${origin}/counts`)).json();
  expect(Math.max(...counts)).toBeLessThanOrEqual(900);
});
