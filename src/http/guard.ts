import { patientsAskedAbout } from '../audit/asked-about.ts';
import type { AuditKind } from '../audit/facts.ts';
import { rationedAudit } from '../audit/rationed.ts';
import { RequestAudit, type RequestFacts, type Touched } from '../audit/trail.ts';
import { Access, forbidden } from '../auth/access.ts';
import { isId } from '../fhir/ids.ts';
import type { Refusal } from '../fhir/refusal.ts';
import type { Services } from '../services.ts';
import { asRefusal, loggable, refusalCodes } from './failures.ts';
import { createRateLimit } from './rate-limit.ts';
import type { Reply } from './reply.ts';
import type { Call, GuardedRoute, OpenCall } from './route.ts';

export type Guard = (route: GuardedRoute, call: OpenCall, proceed: (call: Call) => Promise<Reply>) => Promise<Reply>;

const SEARCHES: AuditKind[] = ['ITI-66', 'ITI-67', 'search'];

function authorise({ needs }: GuardedRoute, access: Access): void {
  const { scopes, otherScopes } = access.grant;
  if (needs === 'any-scope') {
    if (scopes.length === 0) throw forbidden('The token has no SMART resource scope.');
    return;
  }
  for (const permission of needs.permissions) access.require(needs.type, permission);
  if (needs.otherScope && !otherScopes.includes(needs.otherScope)) {
    throw forbidden(`This request also needs the scope ${needs.otherScope}.`);
  }
}

/** The request's path under the FHIR base, with its parameters. */
function relativeUrl({ request }: OpenCall): string {
  return request.url.replace(/^.*?\/\/.*?\/fhir\//, '');
}

function requestFacts({ audit: kind }: GuardedRoute, call: OpenCall): Omit<RequestFacts, 'actor'> {
  const { address, requestId } = call;
  return { kind, address, requestId, query: SEARCHES.includes(kind) ? relativeUrl(call) : undefined };
}

/** What a refused request was after: the resource that it named, or else the patients that it asked about. */
async function sought({ idType }: GuardedRoute, call: OpenCall, audit: RequestAudit): Promise<Touched[]> {
  const { type = idType, id = call.params.id ?? '' } = audit.target ?? {};
  const target = type && isId(id) ? await call.index.read(type, id) : undefined;
  return target ? [target] : patientsAskedAbout(audit.facts.query ?? relativeUrl(call), call.index, call.settings);
}

/** Every route with data passes through here: the token, the rate, the scopes, then the handler, then the audit record. */
export function createGuard({ authenticator, index, settings, log }: Services): Guard {
  const countRequest = createRateLimit(settings.RATE_LIMIT_PER_MINUTE);
  const recordUnknown = rationedAudit('unknown', index, settings);
  const recordThrottled = rationedAudit('throttled', index, settings);

  async function recordRefusal(
    route: GuardedRoute,
    call: OpenCall,
    refused: Refusal,
    audit?: RequestAudit,
  ): Promise<void> {
    const { status } = refused;
    const reason = refusalCodes(refused);
    if (!audit)
      return recordUnknown({ ...requestFacts(route, call), actor: { description: 'No valid token' }, status, reason });
    if (status === 429) return recordThrottled({ ...audit.facts, status, reason });
    await audit.commit({}, status, await sought(route, call, audit), reason);
  }

  return async (route, call, proceed) => {
    let audit: RequestAudit | undefined;
    try {
      const grant = await authenticator.authenticate(call.request.headers.get('Authorization') ?? undefined);
      audit = new RequestAudit({ actor: grant, ...requestFacts(route, call) }, index, settings);
      countRequest(`${grant.issuer} ${grant.clientId ?? grant.subject}`);
      const access = await Access.of(grant, index, settings);
      authorise(route, access);

      const reply = await proceed(Object.assign(call, { access, audit }));
      // If this throws, the reply is never sent: nothing is released without its record.
      if (!audit.isRecorded) await audit.commit({}, reply.status ?? 200, reply.touched ?? []);
      return reply;
    } catch (error) {
      await recordRefusal(route, call, asRefusal(error, call.requestId), audit).catch((failure) =>
        log({ message: 'A refusal could not be audited', requestId: call.requestId, error: loggable(failure) }),
      );
      throw error;
    }
  };
}
