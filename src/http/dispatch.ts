import type { Context } from 'hono';
import { isId } from '../fhir/ids.ts';
import type { Format } from '../fhir/parse.ts';
import { refusal } from '../fhir/refusal.ts';
import type { Services } from '../services.ts';
import { createAdmission } from './admission.ts';
import { readBody } from './body.ts';
import { asRefusal, loggable, refusalReply } from './failures.ts';
import { createGuard } from './guard.ts';
import { acceptOf, replyFormat } from './negotiation.ts';
import { preferencesOf } from './preferences.ts';
import { type Reply, toResponse } from './reply.ts';
import type { Call, GuardedRoute, OpenCall, OpenRoute, Route } from './route.ts';

export type ClientAddress = (context: Context) => string | undefined;

const NO_BODY = new Uint8Array(0);
const OPEN_BODY_BYTES = 16 * 1024;

/** An error is still sent when no format suits. */
function formatOrJson({ request, accept }: OpenCall): Format {
  try {
    return replyFormat(request, accept);
  } catch {
    return 'json';
  }
}

/** Turns a route into a Hono handler that replies, whatever is thrown, and logs one line. */
export function createDispatch(
  services: Services,
  clientAddress?: ClientAddress,
): (route: Route, context: Context) => Promise<Response> {
  const guard = createGuard(services);
  const admit = createAdmission(services.settings.MAX_BODY_BYTES);

  function checkRequest(route: Route, { request, accept, params }: OpenCall): void {
    if (!route.negotiatesItself) replyFormat(request, accept);
    if (params.id === undefined || isId(params.id)) return;
    throw refusal(
      route.method === 'PUT' ? 400 : 404,
      'not-found',
      'That is not a FHIR id, which is 1 to 64 letters, digits, - and .',
    );
  }

  async function runOpen(route: OpenRoute, call: OpenCall): Promise<Reply> {
    checkRequest(route, call);
    return route.handle(route.takes ? { ...call, body: await readBody(call.request, OPEN_BODY_BYTES) } : call);
  }

  function runGuarded(route: GuardedRoute, call: Call): Promise<Reply> {
    checkRequest(route, call);
    return route.takes ? admit(call.request, (body) => route.handle({ ...call, body })) : route.handle(call);
  }

  return async (route, context) => {
    const started = performance.now();
    const request = context.req.raw;
    const requestId = crypto.randomUUID();
    const queryStart = request.url.indexOf('?');
    const query = new URLSearchParams(queryStart < 0 ? '' : request.url.slice(queryStart));
    const call: OpenCall = {
      request,
      requestId,
      address: clientAddress?.(context),
      params: context.req.param(),
      query,
      accept: acceptOf(request, query.get('_format')),
      prefer: preferencesOf(request),
      body: NO_BODY,
      ...services,
    };

    let response: Response;
    let failure: string | undefined;
    try {
      const reply = await (route.needs === 'nothing'
        ? runOpen(route, call)
        : guard(route, call, (guarded) => runGuarded(route, guarded)));
      response = toResponse(reply, formatOrJson(call), requestId);
    } catch (error) {
      failure = loggable(error);
      response = toResponse(refusalReply(asRefusal(error, requestId)), formatOrJson(call), requestId);
    }
    // The route's pattern, never the URL, which can hold an identifier or a link's secret.
    const ms = Math.round((performance.now() - started) * 10) / 10;
    services.log({ requestId, method: request.method, route: route.path, status: response.status, ms, error: failure });
    return response;
  };
}
