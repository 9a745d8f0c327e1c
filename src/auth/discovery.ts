import * as z from 'zod';
import type { AuthSettings } from '../settings/auth.ts';
import { issuerUnavailable } from './errors.ts';

const endpoint = z.url({ protocol: /^https?$/ });
const optionalEndpoint = endpoint.optional().catch(undefined);
const optionalNames = z.array(z.string()).optional().catch(undefined);

const metadataSchema = z.object({
  issuer: z.string(),
  jwks_uri: endpoint,
  authorization_endpoint: optionalEndpoint,
  token_endpoint: optionalEndpoint,
  registration_endpoint: optionalEndpoint,
  introspection_endpoint: optionalEndpoint,
  revocation_endpoint: optionalEndpoint,
  end_session_endpoint: optionalEndpoint,
  grant_types_supported: optionalNames,
  response_types_supported: optionalNames,
  token_endpoint_auth_methods_supported: optionalNames,
  token_endpoint_auth_signing_alg_values_supported: optionalNames,
  scopes_supported: optionalNames,
  capabilities: optionalNames,
});

export type IssuerMetadata = z.output<typeof metadataSchema>;
export type Discover = () => Promise<IssuerMetadata>;

const RETRY_AFTER_FAILURE_MS = 1000;

/**
 * Reads an issuer's discovery document and remembers the result. A fetch under way is never shared:
 * on Workers it belongs to the request that began it, and hangs for the others if that one is cancelled.
 */
export function createDiscovery(issuer: string, settings: AuthSettings): Discover {
  let last: { result: IssuerMetadata | string; until: number } | undefined;
  return async () => {
    if (!last || Date.now() >= last.until) {
      const result = await fetchMetadata(issuer, settings.AUTH_TIMEOUT_MS);
      const lifetime = typeof result === 'string' ? RETRY_AFTER_FAILURE_MS : settings.AUTH_KEYS_MAX_AGE_SECONDS * 1000;
      last = { result, until: Date.now() + lifetime };
    }
    if (typeof last.result !== 'string') return last.result;
    throw issuerUnavailable(`The discovery document of the token issuer ${last.result}.`);
  };
}

/** The metadata, or what is wrong with it. */
async function fetchMetadata(issuer: string, timeoutMs: number): Promise<IssuerMetadata | string> {
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    for (const address of wellKnownAddresses(issuer)) {
      const response = await fetch(address, { signal, redirect: 'manual', headers: { Accept: 'application/json' } });
      if (response.ok) return checkMetadata(issuer, await response.json());
      await response.body?.cancel();
    }
    return 'was not found';
  } catch (error) {
    if (signal.aborted) return `did not arrive within ${timeoutMs} ms`;
    return error instanceof SyntaxError ? 'is not JSON' : 'could not be fetched';
  }
}

/** OpenID Connect Discovery and SMART append to the issuer's path; RFC 8414 inserts before it. */
function wellKnownAddresses(issuer: string): string[] {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  return [
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}${path}/.well-known/smart-configuration`,
  ];
}

function checkMetadata(issuer: string, body: unknown): IssuerMetadata | string {
  const { data } = metadataSchema.safeParse(body);
  if (!data) return 'lacks "issuer" or "jwks_uri"';
  // RFC 8414 section 3.3.
  if (data.issuer !== issuer) return 'names a different issuer from the one configured';
  if (issuer.startsWith('https:') && !data.jwks_uri.startsWith('https:')) return 'offers its keys without TLS';
  return data;
}
