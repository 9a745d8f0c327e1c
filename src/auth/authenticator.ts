import { LRUCache } from 'lru-cache';
import type { AuthSettings } from '../settings/auth.ts';
import { tokenMissing } from './errors.ts';
import type { Grant } from './grant.ts';
import { introspectToken } from './introspection.ts';
import { type Issuer, introspectingIssuer, trustedIssuers } from './issuers.ts';
import { type SmartConfiguration, smartConfiguration } from './smart-configuration.ts';
import { isJwt, type VerifiedToken, verifyToken } from './verify.ts';

export interface Authenticator {
  /** Takes the Authorization header. Throws a 401, a 403 for limits that cannot be read, or a 503 for an issuer that is down. */
  authenticate(authorization: string | undefined): Promise<Grant>;
  smartConfiguration(): Promise<SmartConfiguration>;
}

const BEARER = /^Bearer +(?=\S)/i;

/** A client sends one token many times, and it need not be verified each time. */
const CACHED_TOKENS = 500;

export function createAuthenticator(settings: AuthSettings): Authenticator {
  const issuers = trustedIssuers(settings);
  const introspecting = introspectingIssuer(issuers);
  const cache = new LRUCache<string, VerifiedToken>({ max: CACHED_TOKENS });

  async function authenticate(authorization = ''): Promise<Grant> {
    const known = cache.get(authorization);
    if (known && (await known.isStillValid())) return known.grant;
    cache.delete(authorization);

    if (!BEARER.test(authorization)) throw tokenMissing();
    const token = authorization.replace(BEARER, '');
    const verified =
      introspecting && !isJwt(token)
        ? await introspectToken(token, introspecting, settings)
        : await verifyToken(token, issuers, settings.AUTH_CLOCK_TOLERANCE_SECONDS);
    cache.set(authorization, verified);
    return verified.grant;
  }

  const firstIssuer = issuers.get(settings.AUTH_ISSUER) as Issuer;
  return { authenticate, smartConfiguration: () => smartConfiguration(settings, firstIssuer.discover) };
}
