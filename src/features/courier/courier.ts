import type { Log } from '../../common/logging.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Database } from '../../storage/store/database.ts';
import { loggable, WriteConflict } from '../../storage/store/errors.ts';
import { Repository } from '../../storage/store/repository.ts';
import { queryLimitOf } from '../../storage/store/sql/usage.ts';
import { AUDIT_CHANNELS, dueChannels, serverOf } from '../outbox/channels.ts';
import { sendsAnything } from '../outbox/settings.ts';
import { Turn } from '../outbox/turn.ts';
import { notifySubscriber } from '../subscriptions/deliver.ts';
import { AuditCredentials } from './audit-credentials.ts';
import { feedAuditRepository, openAuditChannels } from './audit-feed.ts';
import { QueryBudget, type Share } from './budget.ts';

export interface CourierOptions {
  database: Database;
  settings: Settings;
  log?: Log;
}

/** Delivers what is in the outbox. Any number of couriers may share a store. */
export interface Courier {
  /**
   * Delivers what is due, and resolves when nothing is, soon after `withinMs`, or before it would send more than
   * `maxQueries` to the database. For a Worker. By default it takes half of what D1 allows an invocation, and has no
   * such limit on another database.
   */
  deliver(withinMs?: number, maxQueries?: number): Promise<void>;
  /** Delivers until the signal aborts, and resolves when the requests in progress have ended. */
  run(signal: AbortSignal): Promise<void>;
}

const POLL_MS = 200;
const WAIT_AFTER_ERROR_MS = 2000;
/** An endpoint that hangs holds only its own share, so the others are not kept waiting. */
const TURNS_FOR_EACH_ENDPOINT = 4;
/** A subscriber may give each of its subscriptions an endpoint of its own, all on one server. */
export const TURNS_FOR_EACH_SERVER = 32;
const TURNS = 256;
/** Cloudflare ends `waitUntil` 30 s after the response. */
const DELIVER_WITHIN_MS = 15_000;

export function createCourier({ database, settings, log = () => {} }: CourierOptions): Courier {
  const credentials = new AuditCredentials(settings);
  const wanted = { subscriptions: settings.NOTIFY_ENDPOINTS.length > 0, audit: !!settings.AUDIT_REPOSITORY_URL };
  let areAuditChannelsOpen = false;

  async function takeTurn(id: string, share: Share, signal: AbortSignal): Promise<void> {
    try {
      const context = { repository: new Repository(share.database), settings, log };
      const turn = await Turn.take(id, context, () => signal.aborted || share.isSpent());
      if (turn) await (AUDIT_CHANNELS.includes(id) ? feedAuditRepository(turn, credentials) : notifySubscriber(turn));
    } catch (error) {
      // The lease runs out, and a later turn starts again from what was recorded.
      if (!(error instanceof WriteConflict)) throw error;
    } finally {
      share.release();
    }
  }

  async function work(signal: AbortSignal, stopsWhenIdle: boolean, maxQueries: number): Promise<void> {
    const budget = new QueryBudget(database, maxQueries);
    const repository = new Repository(budget.database);
    const turns = new Map<string, { endpoint: string; ended: Promise<void> }>();
    const inProgress = (): string[] => Array.from(turns.values(), ({ endpoint }) => endpoint);
    const isBusyEndpoint = (endpoint: string): boolean =>
      inProgress().filter((each) => each === endpoint).length >= TURNS_FOR_EACH_ENDPOINT;
    const isBusyServer = (server: string): boolean =>
      inProgress().filter((each) => serverOf(each) === server).length >= TURNS_FOR_EACH_SERVER;
    let wake = (): void => {};
    let pausedUntil = 0;

    function report(error: unknown): void {
      log({ level: 'error', message: 'The outbox could not be delivered.', error: loggable(error) });
      pausedUntil = Date.now() + WAIT_AFTER_ERROR_MS;
    }

    async function startDueTurns(): Promise<void> {
      if (budget.turnsLeft < 1) return;
      if (wanted.audit && !areAuditChannelsOpen) await openAuditChannels(repository);
      areAuditChannelsOpen = true;
      const due = await dueChannels(repository, {
        ...wanted,
        busyEndpoints: [...new Set(inProgress())].filter(isBusyEndpoint),
        busyServers: [...new Set(inProgress().map(serverOf))].filter(isBusyServer),
        limit: TURNS - turns.size,
      });
      for (const { id, endpoint } of due) {
        if (budget.turnsLeft < 1) break;
        if (turns.has(id) || isBusyEndpoint(endpoint) || isBusyServer(serverOf(endpoint))) continue;
        const ended = takeTurn(id, budget.share(), signal)
          .catch(report)
          .then(() => {
            turns.delete(id);
            wake();
          });
        turns.set(id, { endpoint, ended });
      }
    }

    signal.addEventListener('abort', () => wake(), { once: true });
    while (!signal.aborted) {
      const woken = new Promise<void>((resolve) => {
        wake = resolve;
      });
      const wasIdle = turns.size === 0;
      if (Date.now() >= pausedUntil) await startDueTurns().catch(report);
      if (stopsWhenIdle && wasIdle && turns.size === 0) return;
      const timer = setTimeout(wake, POLL_MS);
      await woken;
      clearTimeout(timer);
    }
    await Promise.all(Array.from(turns.values(), ({ ended }) => ended));
  }

  if (!sendsAnything(settings)) return { deliver: async () => {}, run: async () => {} };
  return {
    deliver: (withinMs = DELIVER_WITHIN_MS, maxQueries = queryLimitOf(database) / 2) =>
      work(AbortSignal.timeout(withinMs), true, maxQueries),
    run: (signal) => work(signal, false, Number.POSITIVE_INFINITY),
  };
}
