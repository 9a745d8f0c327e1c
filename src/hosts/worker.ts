import type { ExecutionContext, Hono } from 'hono';
import { createGateway } from '../api/gateway.ts';
import { outcomeResponse } from '../api/http/response.ts';
import { jsonLog } from '../common/logging.ts';
import { SettingsError } from '../common/parse-settings.ts';
import { type Courier, createCourier } from '../features/courier/courier.ts';
import { sendsAnything } from '../features/outbox/settings.ts';
import { createSealer } from '../features/seals/sealer.ts';
import { sweep } from '../maintenance/sweep.ts';
import { WORKER_LIMITS } from '../settings/limits.ts';
import { parseSettings, type Settings } from '../settings/settings.ts';
import { messageOf } from '../storage/store/errors.ts';
import { StoreClosed } from '../storage/store/gate.ts';
import { SchemaVersionError } from '../storage/store/migrations.ts';
import { Repository } from '../storage/store/repository.ts';
import { runPeriodicTasks } from './periodic.ts';
import { answerWhileUpgrading, isProbe } from './upgrading.ts';
import { warnOfSettings } from './warnings.ts';
import { asInvocation, type CountedStores, countedByInvocation } from './worker/invocation.ts';
import { openWorkerStores, type WorkerEnvironment } from './worker/stores.ts';
import { refuseInsecure } from './worker/transport.ts';
import { discardUnreadBody } from './worker/unread-body.ts';
import { upgradeAWhile } from './worker/upgrade.ts';

const log = jsonLog();

/** The cron triggers of wrangler.toml. The first never sweeps, and the second only sweeps. Any other does both jobs. */
const EVERY_MINUTE = '* * * * *';
const DAILY = '17 16 * * *';

interface Started {
  /** A copy of the variables and bindings that it was made from. */
  env: WorkerEnvironment;
  stores: CountedStores;
  settings: Settings;
  gateway: Hono;
  courier: Courier;
}

/** Caches the result, not the promise: a shared promise would never settle if its request were cancelled. */
let started: Started | undefined;

/** Cloudflare may keep an isolate running when only its variables, secrets or bindings have changed. */
function startedWith(env: WorkerEnvironment): Started | undefined {
  const before = started?.env;
  const isSame = before && Object.keys({ ...before, ...env }).every((name) => before[name] === env[name]);
  return isSame ? started : undefined;
}

/** Gives nothing while the store's upgrade is unfinished. */
async function start(env: WorkerEnvironment, maxPages?: number): Promise<Started | undefined> {
  if (!env.BASE_URL) throw new SettingsError('BASE_URL must be set, such as https://mhd.example.org/fhir.');
  const settings = parseSettings(env);
  const stores = countedByInvocation(await openWorkerStores(env));
  if (!(await stores.connected(() => upgradeAWhile(stores.database, log, maxPages)))) return undefined;
  warnOfSettings(settings, log);
  const { database, documents } = stores;
  started = startedWith(env) ?? {
    env: { ...env },
    stores,
    settings,
    courier: createCourier({ database, settings, log }),
    gateway: createGateway({
      database,
      documents,
      settings,
      log,
      clientAddress: (context) => context.req.header('cf-connecting-ip'),
    }),
  };
  return started;
}

function cannotStart(error: unknown): Response {
  log({ level: 'error', message: 'The gateway cannot start.', error: messageOf(error) });
  const isForOperator = [SettingsError, SchemaVersionError, StoreClosed].some((kind) => error instanceof kind);
  const reason = isForOperator ? messageOf(error) : 'Its database cannot be reached.';
  return outcomeResponse(503, 'transient', `The gateway cannot start. ${reason}`);
}

async function answer(request: Request, env: WorkerEnvironment, context: ExecutionContext): Promise<Response> {
  return (
    refuseInsecure(request, env.BASE_URL) ??
    Promise.resolve(startedWith(env) ?? start(env, isProbe(request) ? 1 : undefined)).then(
      (running) =>
        running?.stores.connected(async () => running.gateway.fetch(request, env, context)) ??
        answerWhileUpgrading(request),
      cannotStart,
    )
  );
}

/** Delivers what a request has put in the outbox. A read adds only its audit record. */
async function deliverAfter({ method }: Request, env: WorkerEnvironment): Promise<void> {
  const { stores, settings, courier } = startedWith(env) ?? {};
  if (!settings || !sendsAnything(settings) || (method === 'GET' && !settings.AUDIT_REPOSITORY_URL)) return;
  await stores?.connected(async () => courier?.deliver(undefined, stores.queriesLeft()));
}

async function sweepStorage({ stores }: Started, now: number): Promise<void> {
  const { isPartial, ...counts } = await sweep(stores, { now, maxQueries: stores.queriesLeft() });
  log({ message: 'Swept', ...counts });
  if (isPartial) log({ level: 'warning', message: 'The store is too large to sweep here. Run: mhd-gateway sweep' });
}

async function onSchedule(cron: string, now: number, env: WorkerEnvironment): Promise<void> {
  const running = startedWith(env) ?? (await start(env));
  if (!running) return;
  const { stores, settings, courier } = running;
  await stores.connected(async () => {
    try {
      if (cron !== EVERY_MINUTE) await sweepStorage(running, now);
    } finally {
      if (cron !== DAILY) {
        await createSealer({ database: stores.database, settings, log })?.seal();
        await runPeriodicTasks({ repository: new Repository(stores.database), settings, log });
        await courier.deliver(undefined, stores.queriesLeft());
      }
    }
  });
}

export default {
  fetch(request: Request, env: WorkerEnvironment, context: ExecutionContext): Promise<Response> {
    return asInvocation(() => {
      const reply = answer(request, env, context).finally(() =>
        discardUnreadBody(request, 2 * WORKER_LIMITS.MAX_BODY_BYTES),
      );
      // A client that hangs up would otherwise stop its publish half way, with memory still reserved for it.
      context.waitUntil(reply.then(() => deliverAfter(request, env)));
      return reply;
    });
  },

  scheduled({ cron, scheduledTime }: { cron: string; scheduledTime: number }, env: WorkerEnvironment): Promise<void> {
    return asInvocation(() => onSchedule(cron, scheduledTime, env));
  },
};
