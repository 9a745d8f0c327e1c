import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { gaugeReader } from '../../../src/hosts/node/gauges.ts';
import { Repository } from '../../../src/storage/store/repository.ts';
import { onWorkerd, startGateway } from '../../support/gateway.ts';
import { ALDA, BORIS, stewardOf, summaryFor } from '../../support/identity.ts';
import { freePort } from '../../support/ports.ts';
import { eventually, startRecipient } from '../../support/recipient.ts';
import { succeeded } from '../../support/replies.ts';
import { onServices } from '../../support/stores.ts';
import { subscriptionTo } from '../../support/subscription-resource.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const projectFile = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');

async function watchedGateway(settings = {}) {
  const port = await freePort();
  const gateway = await startGateway({ METRICS_PORT: String(port), ...settings });
  onTestFinished(gateway.stop);
  const scrape = async () => (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  async function value(series) {
    const line = (await scrape()).split('\n').find((each) => each.startsWith(`mhd_gateway_${series} `));
    return line && Number(line.split(' ').at(-1));
  }
  return { ...gateway, scrape, value, steward: await stewardOf(gateway) };
}

describe.skipIf(onWorkerd)('metrics', () => {
  test('every metric that an alert names is served, and every alert has a test and advice', async () => {
    const rules = projectFile('prometheus/alerts.yml');
    const types = (await (await watchedGateway()).scrape()).matchAll(/^# TYPE (\w+) (\w+)/gm);
    const served = [...types].flatMap(([, name, type]) =>
      type === 'histogram' ? [`${name}_bucket`, `${name}_count`] : name,
    );
    expect(rules.match(/mhd_gateway_\w+/g).filter((name) => !served.includes(name))).toEqual([]);
    const alerts = rules.match(/(?<=alert: )\w+/g);
    expect(projectFile('docs/monitoring.md').match(/(?<=^### )MhdGateway\w+/gm)).toEqual(
      expect.arrayContaining(alerts),
    );
    expect([...new Set(projectFile('test/alerts/alerts.test.yml').match(/(?<=alertname: )\w+/g))]).toEqual(alerts);
  });

  test('a slow subscriber has a backlog and an age although nothing has failed, until it is turned off', async () => {
    const recipient = await startRecipient();
    const { steward, value, sql, database } = await watchedGateway({
      NOTIFY_ENDPOINTS: recipient.origin,
      NOTIFY_TIMEOUT_MS: '60000',
    });
    onTestFinished(recipient.stop);
    const [inbox, ihi] = [recipient.inbox(), newIhi()];
    const { id } = succeeded(
      await steward.post('Subscription', subscriptionTo(inbox.url, `DocumentReference?${byIhi(ihi)}`)),
    ).json;
    await inbox.told([await steward.stored(noteSubmission(ihi))]);
    inbox.status = 0;
    await steward.stored(noteSubmission(ihi));
    await eventually(() => expect(inbox.attempts).toHaveLength(3));
    await steward.stored(noteSubmission(ihi));
    expect(await sql('select focus_id from outbox_items')).toHaveLength(1);
    expect(await value('outbox_backlog{kind="subscriptions"}')).toBe(2);

    const aged = `update subscription_events set created = ${Date.now()} - 1000000 * cast(3 - number as bigint)`;
    await database.batch([{ sql: aged, parameters: [] }]);
    expect(await value('outbox_oldest_age_seconds{kind="subscriptions"}')).toBeCloseTo(1000, -2);
    succeeded(await steward.put({ ...(await steward.read(`Subscription/${id}`)), status: 'off' }));
    expect(await value('outbox_backlog{kind="subscriptions"}')).toBe(0);
  });

  test('reviews are counted while they are open, and calls to both stores are timed', async () => {
    const { steward, value } = await watchedGateway();
    const identifiers = [{ system: IHI_SYSTEM, value: newIhi() }];
    succeeded(await steward.publish(summaryFor(identifiers, ALDA)));
    expect(await value('open_reviews')).toBe(0);
    await steward.publish(summaryFor(identifiers, BORIS));
    expect(await value('open_reviews')).toBe(1);
    const [review] = await steward.found('Task?status=requested');
    succeeded(await steward.put({ ...review, status: 'rejected' }));
    expect(await value('open_reviews')).toBe(0);
    for (const store of ['database', 'documents'])
      expect(await value(`store_duration_seconds_count{store="${store}",operation="write"}`)).toBeGreaterThan(0);
  });

  test('a scrape is answered while the database fails, without the figures that come from it', async () => {
    const { steward, value, database } = await watchedGateway();
    const rename = (from, to) => database.batch([{ sql: `alter table ${from} rename to ${to}`, parameters: [] }]);
    await rename('unique_keys', 'elsewhere');
    expect((await steward.publish(noteSubmission(newIhi()))).status).toBe(500);
    expect([await value('database_up'), await value('open_reviews')]).toEqual([0, undefined]);
    expect(await value('store_failures_total{store="database"}')).toBeGreaterThan(0);
    await rename('elsewhere', 'unique_keys');
    expect([await value('database_up'), await value('open_reviews')]).toEqual([1, 0]);
  });

  test('scrapes of a stalled database are answered, and share one query', async () => {
    let queries = 0;
    const read = gaugeReader(new Repository({ dialect: 'sqlite', query: () => new Promise(() => queries++) }), {});
    for (const registry of await Promise.all([read(), read()]))
      expect(await registry.metrics()).toContain('mhd_gateway_database_up 0');
    expect(queries).toBe(1);
  });

  test.runIf(onServices)('waits for a connection are counted', async () => {
    const { steward, value } = await watchedGateway({ DATABASE_CONNECTIONS: '1' });
    await Promise.all(Array.from({ length: 8 }, () => steward.stored(noteSubmission(newIhi()))));
    expect(await value('pool_waits_total')).toBeGreaterThan(0);
    expect(await value('pool_wait_seconds_total')).toBeGreaterThan(0);
  });
});
