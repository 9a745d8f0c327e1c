// OAuth's client credentials grant (RFC 6749, section 4.4), for whatever signs in to another server as itself.
import * as z from 'zod/mini';

export interface AccessToken {
  value: string;
  /** When to stop using it. */
  renewAt: number;
}

const DEFAULT_LIFETIME_SECONDS = 300;
/** A token is renewed before it expires, so that it does not expire on its way to the server. */
const USABLE_SHARE = 0.9;

/** What can go in an Authorization header. `fetch` refuses anything else, in a message that quotes it. */
export const TOKEN_PATTERN = /^[!-~]+$/;

const grant = z.object({
  access_token: z.string().check(z.regex(TOKEN_PATTERN)),
  expires_in: z.catch(z.coerce.number().check(z.positive()), DEFAULT_LIFETIME_SECONDS),
});

/** The request to a token endpoint. The client proves who it is by `form` or by `headers`. */
export function tokenRequest(
  scope: string | undefined,
  form: Record<string, string>,
  headers: Record<string, string> = {},
): RequestInit {
  return {
    method: 'POST',
    headers: { Accept: 'application/json', ...headers },
    body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }), ...form }),
    // A redirect would take the credentials to an address that nobody chose.
    redirect: 'manual',
  };
}

/** The token in a token endpoint's answer, if it gave one. */
export function tokenIn(status: number, body: string): AccessToken | undefined {
  try {
    const { access_token: value, expires_in: seconds } = grant.parse(status === 200 && JSON.parse(body));
    return { value, renewAt: Date.now() + seconds * 1000 * USABLE_SHARE };
  } catch {
    return undefined;
  }
}

export interface SecretClient {
  tokenUrl: string;
  id: string;
  secret: string;
  scope?: string;
}

/**
 * Asks for a token with a client secret. The secret goes in the form, as Australia's National Clinical Terminology
 * Service takes it, and then by HTTP Basic if that is refused.
 */
export async function requestWithSecret(
  { id, secret, scope }: SecretClient,
  send: (request: RequestInit) => Promise<{ status: number; body: string }>,
): Promise<{ token?: AccessToken; status: number }> {
  let answer = await send(tokenRequest(scope, { client_id: id, client_secret: secret }));
  if (answer.status === 400 || answer.status === 401) {
    const basic = btoa([id, secret].map(encodeURIComponent).join(':'));
    answer = await send(tokenRequest(scope, {}, { Authorization: `Basic ${basic}` }));
  }
  return { token: tokenIn(answer.status, answer.body), status: answer.status };
}

/** Keeps a token until it is due for renewal, or a server refuses it. */
export class TokenKeeper {
  #token: AccessToken | undefined;

  /** The token that is kept, which may be due for renewal. */
  get held(): string | undefined {
    return this.#token?.value;
  }

  async current(renew: () => Promise<AccessToken>): Promise<string> {
    if (this.#token && Date.now() < this.#token.renewAt) return this.#token.value;
    this.#token = await renew();
    return this.#token.value;
  }

  /** A late refusal of an earlier token leaves its successor in place. */
  discard(refused: string | undefined): void {
    if (this.held === refused) this.#token = undefined;
  }
}
