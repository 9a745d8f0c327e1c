import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import { createGateway } from '../api/gateway.ts';
import { outcomeResponse } from '../api/http/response.ts';
import type { Demo } from '../api/routes/metadata/demo.ts';
import { policyWarning } from '../auth/policy.ts';
import { warnOfUnknownTokenEndpoint } from '../auth/smart-configuration.ts';
import type { Log } from '../common/logging.ts';
import { isLoopback } from '../common/loopback.ts';
import { createCourier } from '../features/courier/courier.ts';
import { createSealer } from '../features/seals/sealer.ts';
import { migrate } from '../maintenance/upgrade/migrate.ts';
import { parseSettings } from '../settings/settings.ts';
import { storeState } from '../storage/store/gate.ts';
import { Repository } from '../storage/store/repository.ts';
import { warnOfDatabaseWithoutTls } from './node/database-tls.ts';
import { configuredGuides } from './node/guides.ts';
import { listen } from './node/listen.ts';
import type { MetricSources, Metrics } from './node/metrics.ts';
import { repeatPeriodicTasks } from './node/periodic.ts';
import { createHttpServer, handleRequests } from './node/server.ts';
import { type Environment, type NodeSettings, parseNodeSettings } from './node/settings.ts';
import { openStores } from './node/stores.ts';
import { type ThreadPool, threadPool } from './node/thread-pool.ts';
import { tlsOptions } from './node/tls.ts';
import { startUpgrade } from './node/upgrade.ts';
import { warnOfPlainHttp } from './plain-http.ts';

export interface NodeHostOptions {
  log: Log;
  /** How many lines `log` has failed to write, for the metrics. */
  droppedLogLines?: () => number;
  /** Makes this a development server, whose console can ask for a token. */
  devToken?: (audience: string) => Promise<string>;
  /** @internal Exchanges a development token for one that declares an emergency. It needs `devToken`. */
  devEmergencyToken?: (token: string) => Promise<string | undefined>;
  /** The synthetic network that a development server offers in the console. */
  demo?: (audience: string) => Demo;
  /** The built `node/job-thread.ts`. Without it, documents are validated on the main thread. */
  threadScript?: URL;
}

export interface NodeHost {
  /** Where the server listens, which a proxy in front of it may make different from the base URL. */
  origin: string;
  baseUrl: string;
  audience: string;
  metricsPort?: number;
  /** Resolves once the store is up to date, or its upgrade has been stopped. Rejects if the upgrade fails. */
  upgraded: Promise<void>;
  /** Finishes the requests in progress, then closes the stores. */
  stop(): Promise<void>;
}

function addressReader(header: string | undefined): (context: Context) => string | undefined {
  return (context) =>
    // The last address is the one that the operator's proxy added; a client can forge those before it.
    (header && context.req.header(header)?.split(',').at(-1)?.trim()) ||
    (context.env as HttpBindings).incoming.socket.remoteAddress;
}

/** A web page can point its own name at 127.0.0.1 (DNS rebinding), and would then be handed a development token. */
function refuseForeignHost(request: Request): Response | undefined {
  if (isLoopback(new URL(request.url).hostname)) return undefined;
  return outcomeResponse(403, 'forbidden', 'A development server answers only to localhost or a loopback address.');
}

async function startMetrics(settings: NodeSettings, sources: MetricSources): Promise<Metrics | undefined> {
  const { METRICS_HOST: host, METRICS_PORT: port } = settings;
  if (port === undefined) return undefined;
  const { serveMetrics } = await import('./node/metrics.ts');
  return serveMetrics({ host, port, settingPrefix: 'METRICS_' }, sources);
}

export async function startNodeHost(
  env: Environment,
  { log, droppedLogLines, devToken, devEmergencyToken, demo, threadScript }: NodeHostOptions,
): Promise<NodeHost> {
  const given = parseSettings(env);
  const { HOST: host, PORT: wantedPort, UPLOAD_TIMEOUT_MS } = given;
  const nodeSettings = parseNodeSettings(env);
  const rules = await configuredGuides(env, log);
  const tls = await tlsOptions(nodeSettings);
  const server = createHttpServer(tls, UPLOAD_TIMEOUT_MS);
  const stores = await openStores(nodeSettings);
  let metrics: Metrics | undefined;
  let threads: ThreadPool | undefined;

  async function release(): Promise<void> {
    metrics?.stop();
    await threads?.stop();
    await stores.database.close();
  }

  try {
    // An upgrade can be long, so it waits until the server is listening. A store that cannot be served fails here.
    const needsUpgrade = ['older', 'upgrading'].includes(await storeState(stores.database));
    if (!needsUpgrade) await migrate(stores.database);
    metrics = await startMetrics(nodeSettings, { stores, settings: given, droppedLogLines });
    const { database, documents } = metrics?.stores ?? stores;
    const port = await listen(server, { host, port: wantedPort });
    const origin = `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
    const settings = parseSettings({ ...env, BASE_URL: env.BASE_URL || `${origin}/fhir` }, rules);
    const audience = settings.AUTH_AUDIENCE ?? settings.BASE_URL;
    warnOfPlainHttp(settings.BASE_URL, log);
    warnOfDatabaseWithoutTls(env, log);
    if (!devToken) {
      warnOfUnknownTokenEndpoint(settings, log);
      const message = policyWarning(settings);
      if (message) log({ level: 'warning', message });
    }

    const countingLog: Log = (entry) => {
      metrics?.observe(entry);
      log(entry);
    };
    threads = threadScript && threadPool({ script: threadScript, settings, log: countingLog });
    const gateway = createGateway({
      database,
      documents,
      settings,
      log: countingLog,
      jobRunner: threads?.run,
      clientAddress: addressReader(nodeSettings.CLIENT_ADDRESS_HEADER),
      devToken: devToken && (() => devToken(audience)),
      devEmergencyToken: devToken && devEmergencyToken,
      demo: devToken && demo?.(audience),
    });
    const stopping = new AbortController();
    const upgrade = needsUpgrade ? startUpgrade(stores.database, log, stopping.signal) : undefined;
    const upgraded = upgrade?.ended ?? Promise.resolve();
    const drain = handleRequests(server, (request, bindings) => {
      const answer = (): Response | Promise<Response> => gateway.fetch(request, bindings);
      return (
        (devToken && refuseForeignHost(request)) ??
        upgrade?.holdBack(request)?.then((held) => held ?? answer()) ??
        answer()
      );
    });
    const courier = createCourier({ database, settings, log });
    const background = upgraded.then(
      () =>
        Promise.all([
          courier.run(stopping.signal),
          createSealer({ database, settings, log })?.run(stopping.signal),
          repeatPeriodicTasks({ repository: new Repository(database), settings, log, signal: stopping.signal }),
        ]),
      () => {},
    );
    const stop = async (): Promise<void> => {
      stopping.abort();
      await Promise.all([drain(nodeSettings.SHUTDOWN_TIMEOUT_MS), background]);
      await release();
    };
    return { origin, baseUrl: settings.BASE_URL, audience, metricsPort: metrics?.port, upgraded, stop };
  } catch (error) {
    server.close();
    await release();
    throw error;
  }
}
