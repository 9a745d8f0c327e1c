import * as z from 'zod';
import { post, TerminologyError } from './failure.ts';

export interface OAuthClient {
  tokenUrl: string;
  id: string;
  secret: string;
  scope?: string;
}

export interface AccessToken {
  value: string;
  /** When to stop using it. */
  renewAt: number;
}

const DEFAULT_LIFETIME_SECONDS = 300;
/** A token is renewed before it expires, so that it does not expire on its way to the server. */
const USABLE_SHARE = 0.9;

const grant = z.object({
  access_token: z.string().regex(/^[!-~]+$/),
  expires_in: z.coerce.number().positive().catch(DEFAULT_LIFETIME_SECONDS),
});

/**
 * The client credentials grant (RFC 6749, section 4.4). The secret goes in the form, as Australia's National Clinical
 * Terminology Service takes it, and then by HTTP Basic if that is refused.
 */
export async function requestAccessToken(client: OAuthClient, signal: AbortSignal): Promise<AccessToken> {
  const { tokenUrl, id, secret, scope } = client;
  const send = (form: Record<string, string>, headers = {}): ReturnType<typeof post> =>
    post('token endpoint of the terminology server', tokenUrl, {
      headers: { Accept: 'application/json', ...headers },
      body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }), ...form }),
      // A redirect would take the secret to an address that the operator did not give.
      redirect: 'manual',
      signal,
    });
  let answer = await send({ client_id: id, client_secret: secret });
  if (answer.status === 400 || answer.status === 401) {
    answer = await send({}, { Authorization: `Basic ${btoa([id, secret].map(encodeURIComponent).join(':'))}` });
  }
  try {
    const { access_token: value, expires_in: seconds } = grant.parse(answer.status === 200 && JSON.parse(answer.body));
    return { value, renewAt: Date.now() + seconds * 1000 * USABLE_SHARE };
  } catch {
    const message = `The token endpoint of the terminology server gave no access token (HTTP ${answer.status}).`;
    throw new TerminologyError('token', message);
  }
}
