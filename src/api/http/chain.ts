import { every } from 'hono/combine';
import type { RequestAudit } from '../../features/audit/trail.ts';
import type { Services } from '../../features/services.ts';
import { isCostly } from '../../jobs/cost.ts';
import type { JobRunner } from '../../jobs/job.ts';
import { createDownloadBudget, Download } from './download.ts';
import { clientOf, type GatewayContext, type Middleware } from './env.ts';
import type { MemoryBudget } from './memory-budget.ts';
import { createAudit } from './middleware/audit.ts';
import { authenticate } from './middleware/authenticate.ts';
import { authorise } from './middleware/authorise.ts';
import { budgetedBody, smallBody } from './middleware/body.ts';
import { checkId } from './middleware/check-id.ts';
import { negotiate } from './middleware/negotiate.ts';
import { rateLimit } from './middleware/rate-limit.ts';
import { acceptOf } from './negotiation.ts';
import { isKeyword, queryOf } from './paths.ts';
import { preferencesOf } from './preferences.ts';
import type { PublicContext, Route } from './route.ts';

const NO_BODY = new Uint8Array(0);

/**
 * Comes first and finishes last, so that no response is made until the audit record has been committed. Those after it
 * must `await next()` and return nothing, as Hono would take whatever they returned for the response.
 */
function respond(route: Route, budget: MemoryBudget, services: Services): Middleware {
  return async (c, next) => {
    const download = new Download(c, budget, services);
    c.set('route', route);
    c.set('download', download);
    try {
      await next();
      return download.toResponse(c.get('response'));
    } catch (error) {
      download.release();
      throw error;
    }
  };
}

/** The host's threads, for one request. Its jobs take its client's turn, and all count as costly if its body does. */
function workerFor(c: GatewayContext, worker: JobRunner): JobRunner {
  const hasCostlyBody = isCostly(c.get('body') ?? NO_BODY);
  return (job) => worker({ ...job, client: clientOf(c), isCostly: job.isCostly || hasCostlyBody });
}

function publicContext(c: GatewayContext, services: Services): PublicContext {
  const request = c.req.raw;
  return {
    request,
    requestId: c.get('requestId'),
    address: services.clientAddress?.(c),
    params: c.req.param(),
    query: queryOf(request),
    accept: acceptOf(request),
    prefer: preferencesOf(request),
    body: c.get('body') ?? NO_BODY,
    reserveResponse: (bytes) => c.get('download').reserve(bytes),
    ...services,
    jobRunner: services.jobRunner && workerFor(c, services.jobRunner),
  };
}

/** Comes last, and calls the route's handler. */
function handle(route: Route, services: Services): Middleware {
  return async (c) => {
    const context = publicContext(c, services);
    const download = c.get('download');
    const audit: RequestAudit | undefined = c.get('audit');
    const { body, ...response } = await (route.security === 'nothing'
      ? route.handle(context)
      : route.handle({ access: c.get('access'), audit, ...context }));
    // A request that has written something must be told so, whatever memory its response needs.
    if (body) await download.setBody(body, context, !audit?.isRecorded);
    c.set('response', response);
  };
}

/** Turns each route's descriptor into its list of middleware. Rate limits and the memory budgets are shared by all. */
export function createChain(services: Services): (route: Route) => Middleware {
  const { auditUnauthenticated, audit } = createAudit(services);
  const limitRate = rateLimit(services.settings.RATE_LIMIT_PER_MINUTE);
  const readBody = budgetedBody(services.settings);
  const readSmallBody = smallBody(services.settings);
  const downloadBudget = createDownloadBudget(services);

  function middlewareOf(route: Route): Middleware[] {
    if (route.security === 'nothing') return [negotiate(route), checkId, ...(route.requestBody ? [readSmallBody] : [])];
    return [
      auditUnauthenticated(route),
      authenticate(services),
      audit(route),
      limitRate,
      authorise(route, services),
      negotiate(route),
      checkId,
      ...(route.requestBody ? [readBody] : []),
    ];
  }

  return (route) => {
    const chain = every(respond(route, downloadBudget, services), ...middlewareOf(route), handle(route, services));
    // Not Hono's `except`, which makes an Error, with its stack trace, for every request that it lets through.
    return (c, next) => (isKeyword(c.req.param('id')) ? next() : chain(c, next));
  };
}
