import { type AccessToken, tokenIn, tokenRequest } from '../../common/access-token.ts';
import { post, TerminologyError } from './failure.ts';

export interface OAuthClient {
  tokenUrl: string;
  id: string;
  secret: string;
  scope?: string;
}

/**
 * The secret goes in the form, as Australia's National Clinical Terminology Service takes it, and then by HTTP Basic if
 * that is refused.
 */
export async function requestAccessToken(client: OAuthClient, signal: AbortSignal): Promise<AccessToken> {
  const { tokenUrl, id, secret, scope } = client;
  const send = (form: Record<string, string>, headers = {}): ReturnType<typeof post> =>
    post('token endpoint of the terminology server', tokenUrl, { ...tokenRequest(scope, form, headers), signal });
  let answer = await send({ client_id: id, client_secret: secret });
  if (answer.status === 400 || answer.status === 401) {
    answer = await send({}, { Authorization: `Basic ${btoa([id, secret].map(encodeURIComponent).join(':'))}` });
  }
  const token = tokenIn(answer.status, answer.body);
  if (token) return token;
  const message = `The token endpoint of the terminology server gave no access token (HTTP ${answer.status}).`;
  throw new TerminologyError('token', message);
}
