import * as z from 'zod/mini';
import { type AccessToken, TokenKeeper, tokenIn, tokenRequest } from '../common/access-token.ts';
import { clientAssertion, importSigningKey, KeyError, type PrivateKey } from '../common/client-assertion.ts';
import { isLoopback } from '../common/loopback.ts';
import type { ConnectionOptions, Credentials } from './connection.ts';
import { ClientError, TokenError } from './errors.ts';
import { exchange, followingRedirects, jsonIn, retryAfterOf, type Transport } from './http.ts';
import { withinTime } from './waiting.ts';

/** A client that is registered for SMART Backend Services. */
export interface BackendServices {
  clientId: string;
  /** RSA, for RS384, or EC on P-384, for ES384. */
  privateKey: PrivateKey;
  /** The `kid` of the registered public key. By default it is the JWK's own. */
  keyId?: string;
  /** Such as `system/DocumentReference.crus`. Several are separated by spaces. */
  scope: string;
  /** By default it is read from the server's `.well-known/smart-configuration`. */
  tokenUrl?: string;
}

const TIMEOUT_MS = 30_000;
const MAX_BYTES = 1024 * 1024;

const configuration = z.object({ token_endpoint: z.string() });
/** Only the code is reported. A description might repeat the assertion. */
const refusal = z.object({ error: z.string().check(z.regex(/^[a-z_]{1,40}$/)) });

export function backendCredentials(baseUrl: string, client: BackendServices, options: ConnectionOptions): Credentials {
  const timeoutMs = Math.min(options.timeoutMs ?? TIMEOUT_MS, TIMEOUT_MS);
  const keeper = new TokenKeeper();
  let tokenUrl = client.tokenUrl;
  let pending: { token: Promise<AccessToken>; until: number } | undefined;

  async function request(signal: AbortSignal): Promise<AccessToken> {
    const transport = { fetch: options.fetch, maxBytes: MAX_BYTES, signal };
    const key = await importSigningKey(client.privateKey, client.keyId);
    const endpoint = tokenUrl ?? (await discover(baseUrl, transport));
    const form = await clientAssertion(client.clientId, endpoint, key);
    const answer = await exchange(secureUrl(endpoint), tokenRequest(client.scope, form), transport);
    const { url, response, bytes } = answer;
    const token = tokenIn(response.status, new TextDecoder().decode(bytes));
    if (!token) {
      const reason = [`HTTP ${response.status}`, refusal.safeParse(jsonIn(bytes)).data?.error].filter(Boolean);
      const message = `The token endpoint at ${url.origin} gave no access token (${reason.join(', ')}).`;
      throw new TokenError(message, response.status, [], retryAfterOf(answer));
    }
    tokenUrl = endpoint;
    return token;
  }

  /** Calls share one request, so no caller's signal ends it. */
  function renew(): Promise<AccessToken> {
    // On Workers a promise never settles once the request that made it has ended, so one that is overdue is given up.
    if (pending && Date.now() < pending.until) return pending.token;
    const token = withinTime('the authorisation server', { timeoutMs }, request)
      .catch(asTokenError)
      .finally(() => {
        if (pending?.token === token) pending = undefined;
      });
    pending = { token, until: Date.now() + timeoutMs };
    return token;
  }

  return { token: () => keeper.current(renew), discard: (token) => keeper.discard(token) };
}

async function discover(baseUrl: string, transport: Transport): Promise<string> {
  const start = new URL(`${baseUrl.replace(/\/+$/, '')}/.well-known/smart-configuration`);
  const init = { headers: { Accept: 'application/json' } };
  const answer = await followingRedirects(start, (url) => exchange(url, init, transport));
  const { ok, status } = answer.response;
  const endpoint = ok && configuration.safeParse(jsonIn(answer.bytes)).data?.token_endpoint;
  if (endpoint) return endpoint;
  throw new TokenError(
    `${start} names no token endpoint (HTTP ${status}). Give its URL.`,
    status,
    [],
    retryAfterOf(answer),
  );
}

function secureUrl(endpoint: string): URL {
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (url && (url.protocol === 'https:' || isLoopback(url.hostname))) return url;
  throw new TokenError('The token endpoint must be an https URL, unless it is on this machine.');
}

function asTokenError(error: unknown): never {
  if (error instanceof KeyError) throw new TokenError(error.message);
  throw error instanceof ClientError ? new TokenError(error.message, error.status, [], error.retryAfter) : error;
}
