import { Access, forbidden } from '../../../auth/access.ts';
import { STEWARD_SCOPE } from '../../../auth/steward.ts';
import type { Services } from '../../../features/services.ts';
import type { Middleware } from '../env.ts';
import type { ProtectedRoute } from '../route.ts';

function checkScopes({ security }: ProtectedRoute, access: Access): void {
  const { scopes, otherScopes } = access.grant;
  if (security === 'any-scope') {
    if (scopes.length === 0) throw forbidden('The token has no SMART resource scope.');
    return;
  }
  if (security.otherScope === STEWARD_SCOPE) access.requireSteward();
  for (const permission of security.permissions) access.require(security.type, permission);
  if (security.otherScope && !otherScopes.includes(security.otherScope)) {
    throw forbidden(`This request also needs the scope ${security.otherScope}.`);
  }
}

/** Refuses a token that lacks the route's scopes, and sets `access`, which decides what the handler may reach. */
export function authorise(route: ProtectedRoute, { repository, settings }: Services): Middleware {
  return async (c, next) => {
    const access = await Access.of(c.get('grant'), repository, settings);
    checkScopes(route, access);
    c.set('access', access);
    await next();
  };
}
