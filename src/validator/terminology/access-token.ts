import { type AccessToken, requestWithSecret, type SecretClient } from '../../common/access-token.ts';
import { post, TerminologyError } from './failure.ts';

export async function requestAccessToken(client: SecretClient, signal: AbortSignal): Promise<AccessToken> {
  const { token, status } = await requestWithSecret(client, (request) =>
    post('token endpoint of the terminology server', client.tokenUrl, { ...request, signal }),
  );
  if (token) return token;
  const message = `The token endpoint of the terminology server gave no access token (HTTP ${status}).`;
  throw new TerminologyError('token', message);
}
