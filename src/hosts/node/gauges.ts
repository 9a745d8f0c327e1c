// The metrics that are read from the database at each scrape.
import { Gauge, Registry } from 'prom-client';
import { type Backlog, backlog } from '../../features/outbox/backlog.ts';
import { countOpenReviews } from '../../features/patients/review-count.ts';
import { lastSeal } from '../../features/seals/chain.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { withinTime } from '../../storage/store/time-limit.ts';

interface Scrape {
  repository: Repository;
  settings: Settings;
  outbox: Backlog;
}

/** One number, or one for each value of the label `kind`. With `undefined`, the gauge has no value. */
type Reading = number | Record<string, number> | undefined;

const GAUGES: [name: string, help: string, read: (scrape: Scrape) => Reading | Promise<Reading>][] = [
  [
    'mhd_gateway_outbox_backlog',
    'Audit records and subscription events that are waiting to be sent.',
    ({ outbox: { audit, subscriptions } }) => ({ audit, subscriptions }),
  ],
  [
    'mhd_gateway_outbox_oldest_age_seconds',
    'The age of the oldest item that is waiting to be sent.',
    ({ outbox }) => ({ audit: outbox.auditAgeSeconds, subscriptions: outbox.subscriptionsAgeSeconds }),
  ],
  ['mhd_gateway_outbox_parked', 'Audit records that the repository refused.', ({ outbox }) => outbox.parked],
  ['mhd_gateway_open_reviews', 'Reviews that wait for a steward.', ({ repository }) => countOpenReviews(repository)],
  [
    'mhd_gateway_audit_last_seal_timestamp_seconds',
    'When any gateway last sealed the audit trail, or 0 if none has.',
    async ({ repository, settings }) =>
      settings.AUDIT_SEAL_KEY ? ((await lastSeal(repository))?.made ?? 0) / 1000 : undefined,
  ],
];

/** Well within the 10 seconds that Prometheus gives a scrape. */
const WITHIN_MS = 3000;

async function readAll(repository: Repository, settings: Settings): Promise<Reading[]> {
  const scrape = { repository, settings, outbox: await backlog(repository) };
  return Promise.all(GAUGES.map(([, , read]) => read(scrape)));
}

/** Gives a function that reads the gauges. While the database is down or stalled they have no value, and it still answers. */
export function gaugeReader(repository: Repository, settings: Settings): () => Promise<Registry> {
  // Scrapes share a read that is in progress, so that they do not pile up on a slow database.
  let reading: Promise<Reading[]> | undefined;
  function read(): Promise<Reading[]> {
    reading ??= readAll(repository, settings).finally(() => {
      reading = undefined;
    });
    return reading;
  }

  return async () => {
    const readings = await withinTime(WITHIN_MS, read).catch(() => undefined);
    const registry = new Registry();
    function add(name: string, help: string, value: Reading): void {
      const gauge = new Gauge({ name, help, labelNames: ['kind'], registers: [registry] });
      if (typeof value === 'number') gauge.set(value);
      else for (const [kind, each] of Object.entries(value ?? {})) gauge.set({ kind }, each);
    }
    add('mhd_gateway_database_up', 'Whether the database answered this scrape in time.', readings ? 1 : 0);
    for (const [index, [name, help]] of GAUGES.entries()) add(name, help, readings?.[index]);
    return registry;
  };
}
