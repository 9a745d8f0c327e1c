import * as z from 'zod';
import type { AuthSettings } from '../settings/auth.ts';
import { withoutEmptyClaims } from './claim-values.ts';
import { grantOf } from './claims.ts';
import { issuerUnavailable, tokenInvalid } from './errors.ts';
import type { Issuer } from './issuers.ts';
import { checkAudience, checkIsAccessToken } from './token-use.ts';
import type { VerifiedToken } from './verify.ts';

const OPAQUE_TOKEN = /^[!-~]{1,4096}$/;

const responseSchema = z.looseObject({
  active: z.boolean(),
  iss: z.string().optional(),
  exp: z.number().optional(),
  nbf: z.number().optional(),
});

type IntrospectionResponse = z.output<typeof responseSchema>;

/** Asks the issuer what an opaque token means (RFC 7662, which is IUA's ITI-102). Throws a 401, or a 503. */
export async function introspectToken(token: string, issuer: Issuer, settings: AuthSettings): Promise<VerifiedToken> {
  if (!OPAQUE_TOKEN.test(token)) throw tokenInvalid('The token is not printable ASCII of up to 4096 characters.');
  const asked = Date.now();
  const claims = await fetchIntrospection(token, issuer, settings.AUTH_TIMEOUT_MS);
  if (!claims.active) throw tokenInvalid('The issuer says that the token is not active.');

  const { iss = issuer.settings.AUTH_ISSUER, exp = Number.POSITIVE_INFINITY, nbf = 0 } = claims;
  const tolerance = settings.AUTH_CLOCK_TOLERANCE_SECONDS;
  if (iss !== issuer.settings.AUTH_ISSUER) {
    throw tokenInvalid('The issuer of the token (iss) is not the one that was asked about it.');
  }
  if ((exp + tolerance) * 1000 <= asked) throw tokenInvalid('The token has expired.', 'expired');
  if ((nbf - tolerance) * 1000 > Date.now()) throw tokenInvalid('The token is not valid yet (nbf).');
  checkAudience(claims, issuer);
  checkIsAccessToken(claims, claims.token_type);
  // A refresh token is active too, and usually differs only in having neither of these.
  if (claims.aud === undefined && claims.token_type === undefined) {
    throw tokenInvalid('The issuer gives the token no aud or token_type, so it may be a refresh token.');
  }

  const until = Math.min(asked + settings.AUTH_INTROSPECTION_CACHE_SECONDS * 1000, exp * 1000);
  return { grant: grantOf(claims, issuer.settings), isStillValid: async () => Date.now() < until };
}

async function fetchIntrospection(token: string, issuer: Issuer, timeoutMs: number): Promise<IntrospectionResponse> {
  const endpoint = await endpointOf(issuer);
  const signal = AbortSignal.timeout(timeoutMs);
  let fault: string;
  try {
    const response = await fetch(endpoint, {
      method: 'POST',
      signal,
      redirect: 'manual',
      headers: { Accept: 'application/json', Authorization: basicCredentials(issuer) },
      body: new URLSearchParams({ token, token_type_hint: 'access_token' }),
    });
    const text = await response.text();
    if (response.status === 400 && text.includes('unsupported_token_type')) return { active: false };
    if (response.ok) return responseSchema.parse(withoutEmptyClaims(JSON.parse(text) ?? {}));
    fault = response.status === 401 ? "refused this server's credentials" : `answered ${response.status}`;
  } catch (error) {
    if (signal.aborted) fault = `did not answer within ${timeoutMs} ms`;
    else if (error instanceof SyntaxError || error instanceof z.ZodError) fault = 'gave an answer that cannot be read';
    else fault = 'could not be reached';
  }
  throw issuerUnavailable(`The introspection endpoint of the token issuer ${fault}.`);
}

async function endpointOf({ settings, discover }: Issuer): Promise<string> {
  if (settings.AUTH_INTROSPECTION_URL) return settings.AUTH_INTROSPECTION_URL;
  const { introspection_endpoint: endpoint } = await discover();
  if (endpoint && (endpoint.startsWith('https:') || !settings.AUTH_ISSUER.startsWith('https:'))) return endpoint;
  throw issuerUnavailable('The token issuer offers no introspection endpoint with TLS: set AUTH_INTROSPECTION_URL.');
}

/** RFC 6749 section 2.3.1: the id and the secret are each encoded before they are joined. */
function basicCredentials({ settings }: Issuer): string {
  const { AUTH_INTROSPECTION_CLIENT_ID: id = '', AUTH_INTROSPECTION_SECRET: secret = '' } = settings;
  return `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}`;
}
