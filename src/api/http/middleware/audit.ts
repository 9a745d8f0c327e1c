import { EMERGENCY_REASON, emergencyReasonIn } from '../../../common/emergency-reason.ts';
import type { AuditKind } from '../../../features/audit/facts.ts';
import { rateLimitedAudit } from '../../../features/audit/rate-limited.ts';
import { requestedPatients } from '../../../features/audit/requested-patients.ts';
import { type AuditEntity, RequestAudit, type RequestFacts } from '../../../features/audit/trail.ts';
import type { Services } from '../../../features/services.ts';
import { isId } from '../../../fhir/ids.ts';
import { issueCodes } from '../../../fhir/outcome.ts';
import { loggable } from '../../../storage/store/errors.ts';
import type { GatewayContext, Middleware } from '../env.ts';
import { toOutcomeError } from '../error-handler.ts';
import type { ProtectedRoute } from '../route.ts';

const SEARCHES: AuditKind[] = ['ITI-66', 'ITI-67', 'ITI-78', 'ITI-83', 'ITI-113', 'ITI-114', 'ITI-119', 'search'];

export interface AuditMiddleware {
  /** Goes before `authenticate`, and records the requests that it refuses. */
  auditUnauthenticated(route: ProtectedRoute): Middleware;
  /** Goes after `authenticate`, and records what the token's holder did or was refused. */
  audit(route: ProtectedRoute): Middleware;
}

/** The request's path under the FHIR base, with its parameters. */
function relativeUrl(c: GatewayContext): string {
  return c.req.url.replace(/^.*?\/\/.*?\/fhir\//, '');
}

export function createAudit({ repository, settings, log, clientAddress }: Services): AuditMiddleware {
  const recordUnauthenticated = rateLimitedAudit('unknown', repository, settings);
  const recordThrottled = rateLimitedAudit('throttled', repository, settings);

  function requestFacts({ audit: kind }: ProtectedRoute, c: GatewayContext): Omit<RequestFacts, 'actor'> {
    const query = SEARCHES.includes(kind) ? relativeUrl(c) : undefined;
    return { kind, address: clientAddress?.(c), requestId: c.get('requestId'), query };
  }

  /** What a refused request asked for: the resource that it named, or else the patients that it searched for. */
  async function requestedEntities({ idType }: ProtectedRoute, c: GatewayContext): Promise<AuditEntity[]> {
    const { target, facts } = c.get('audit');
    const { type = idType, id = c.req.param('id') ?? '' } = target ?? {};
    const named = type && isId(id) ? await repository.read(type, id) : undefined;
    return named ? [named] : requestedPatients(facts.query ?? relativeUrl(c), repository, settings);
  }

  /** The caller is told of the first error even when its record cannot be written. */
  async function recordError(
    c: GatewayContext,
    error: unknown,
    record: (outcome: { status: number; reason: string }) => Promise<void>,
  ): Promise<void> {
    const requestId = c.get('requestId');
    const outcome = toOutcomeError(error, requestId);
    await record({ status: outcome.status, reason: issueCodes(outcome) }).catch((failure) =>
      log({ message: 'A refusal could not be audited', requestId, error: loggable(failure) }),
    );
  }

  return {
    auditUnauthenticated: (route) => async (c, next) => {
      try {
        await next();
      } catch (error) {
        if (c.get('grant')) throw error;
        const actor = { description: 'No valid token' };
        await recordError(c, error, (outcome) =>
          recordUnauthenticated({ actor, ...requestFacts(route, c), ...outcome }),
        );
        throw error;
      }
    },

    audit: (route) => async (c, next) => {
      const actor = c.get('grant');
      const emergencyReason = actor.emergency && emergencyReasonIn(c.req.header(EMERGENCY_REASON));
      const audit = new RequestAudit({ actor, emergencyReason, ...requestFacts(route, c) }, repository, settings);
      c.set('audit', audit);
      try {
        await next();
        // If this throws, the response is never sent: nothing is disclosed without its record.
        const { status = 200, entities = [] } = c.get('response');
        if (!audit.isRecorded) await audit.commit({}, status, entities);
      } catch (error) {
        await recordError(c, error, async ({ status, reason }) =>
          status === 429
            ? recordThrottled({ ...audit.facts, status, reason })
            : audit.commit({}, status, await requestedEntities(route, c), reason),
        );
        throw error;
      }
    },
  };
}
