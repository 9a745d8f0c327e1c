import { Hono } from 'hono';
import { every } from 'hono/combine';
import { requestId } from 'hono/request-id';
import { createAuthenticator } from '../auth/authenticator.ts';
import type { Log } from '../common/logging.ts';
import type { ClientAddress, Services } from '../features/services.ts';
import type { JobRunner } from '../jobs/job.ts';
import type { Settings } from '../settings/settings.ts';
import type { BlobStore } from '../storage/store/blobs/blob-store.ts';
import type { Database } from '../storage/store/database.ts';
import { Repository } from '../storage/store/repository.ts';
import { createSummaryPolicy } from '../validator/summary-policy.ts';
import { createChain } from './http/chain.ts';
import { errorHandler } from './http/error-handler.ts';
import { corsPolicy } from './http/middleware/cors.ts';
import { requestLog } from './http/middleware/request-log.ts';
import { inertInBrowsers } from './http/middleware/secure-headers.ts';
import { notFound } from './http/not-found.ts';
import { rerouteWhenMounted, routingPath } from './http/paths.ts';
import { routes } from './routes/index.ts';
import { mountConsole } from './routes/metadata/console.ts';
import type { Demo } from './routes/metadata/demo.ts';

export interface GatewayOptions {
  /** Must be up to date: call `migrate` on it first. */
  database: Database;
  documents: BlobStore;
  settings: Settings;
  /** Gets one entry a request. By default nothing is logged. */
  log?: Log;
  /** The caller's network address, for the audit trail. */
  clientAddress?: ClientAddress;
  /** Gives the console its one-click sign-in. For a development server on loopback only. */
  devToken?: () => Promise<string>;
  /** @internal Exchanges a development server's token for one that declares an emergency. */
  devEmergencyToken?: (token: string) => Promise<string | undefined>;
  /** @internal The synthetic network that a development server offers in the console. */
  demo?: Demo;
  /** @internal The Node host's second thread. */
  jobRunner?: JobRunner;
}

export function createGateway(options: GatewayOptions): Hono {
  const { database, documents, settings, log = () => {}, clientAddress, jobRunner } = options;
  const repository = new Repository(database);
  const services: Services = {
    clientAddress,
    settings,
    repository,
    documents,
    log,
    jobRunner,
    authenticator: createAuthenticator(settings),
    validator: createSummaryPolicy(settings, log),
  };
  const chainOf = createChain(services);

  const app = new Hono({ getPath: routingPath });
  mountConsole(app, services, options);
  app.use(
    every(
      rerouteWhenMounted(app),
      corsPolicy(settings.CORS_ORIGINS),
      // No id from a caller is short enough to be kept, so nobody can pass for another request in the audit trail.
      requestId({ limitLength: 0 }),
      requestLog(log),
      inertInBrowsers,
    ),
  );
  for (const route of routes) app.on(route.method, route.path, chainOf(route));
  // A route rather than `app.notFound`, which Hono leaves behind when another app mounts this one.
  app.all('*', notFound(routes));
  app.onError(errorHandler);
  return app;
}
