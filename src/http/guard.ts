import type { AuditKind } from '../audit/facts.ts';
import { rationedAudit } from '../audit/rationed.ts';
import { RequestAudit, type RequestFacts } from '../audit/trail.ts';
import { Access, forbidden } from '../auth/access.ts';
import type { Grant } from '../auth/grant.ts';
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
  if (needs !== 'any-scope') for (const permission of needs.permissions) access.require(needs.type, permission);
  else if (access.grant.scopes.length === 0) throw forbidden('The token has no SMART resource scope.');
}

function requestFacts(
  { audit: kind }: GuardedRoute,
  { request, address, requestId }: OpenCall,
): Omit<RequestFacts, 'actor'> {
  const query = SEARCHES.includes(kind) ? request.url.replace(/^.*?\/\/.*?\/fhir\//, '') : undefined;
  return { kind, address, requestId, query };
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
    const { id = '' } = call.params;
    const target = route.idType && isId(id) ? await index.read(route.idType, id) : undefined;
    await audit.commit({}, status, target ? [target] : [], reason);
  }

  return async (route, call, proceed) => {
    let audit: RequestAudit | undefined;
    try {
      const grant: Grant = await authenticator.authenticate(call.request.headers.get('Authorization') ?? undefined);
      audit = new RequestAudit({ ...requestFacts(route, call), actor: grant }, index, settings);
      countRequest(`${grant.issuer} ${grant.clientId ?? grant.subject}`);
      const access = await Access.of(grant, index, settings);
      authorise(route, access);

      const reply = await proceed({ ...call, access, audit });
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
