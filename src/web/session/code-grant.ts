// OAuth's authorisation code grant, as a public client with PKCE. It is the same at the gateway's issuer and at a clinic.
import * as oauth from 'oauth4webapi';

/** SMART's discovery document does not list them, and the library would otherwise accept only RS256. */
const ID_TOKEN_ALGORITHMS = ['RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => family + bits));

/** The console as one authorisation server knows it. */
export interface Registration {
  /** What an error calls the server, such as "The issuer". */
  title: string;
  server: oauth.AuthorizationServer;
  clientId: string;
  redirectUri: string;
}

/** What must be kept from asking for a code until it is redeemed. */
export interface Attempt {
  state: string;
  verifier: string;
}

export function newAttempt(statePrefix = ''): Attempt {
  return { state: statePrefix + oauth.generateRandomState(), verifier: oauth.generateRandomCodeVerifier() };
}

export function withQuery(endpoint: string, query: Record<string, string | undefined>): URL {
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  return url;
}

export async function authorizationUrl(
  { title, server, clientId, redirectUri }: Registration,
  { state, verifier }: Attempt,
  request: { aud: string; scope: string; launch?: string },
): Promise<URL> {
  if (!server.authorization_endpoint) throw new Error(`${title} gives no authorization_endpoint.`);
  return withQuery(server.authorization_endpoint, {
    response_type: 'code',
    client_id: clientId,
    redirect_uri: redirectUri,
    ...request,
    state,
    code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
  });
}

export async function redeem(
  { title, server: discovered, clientId, redirectUri }: Registration,
  { state, verifier }: Attempt,
  answer: URLSearchParams,
  signal?: AbortSignal,
): Promise<oauth.TokenEndpointResponse> {
  const server = { id_token_signing_alg_values_supported: ID_TOKEN_ALGORITHMS, ...discovered };
  const client = { client_id: clientId };
  try {
    const response = await oauth.authorizationCodeGrantRequest(
      server,
      client,
      oauth.None(),
      oauth.validateAuthResponse(server, client, answer, state),
      redirectUri,
      verifier,
      // The operator chose the server, and a browser itself blocks plain HTTP from a page that has TLS.
      { [oauth.allowInsecureRequests]: true, signal },
    );
    return await oauth.processAuthorizationCodeResponse(server, client, response);
  } catch (error) {
    const isRefusal = error instanceof oauth.AuthorizationResponseError || error instanceof oauth.ResponseBodyError;
    throw isRefusal ? new Error(`${title} refused: ${error.error_description ?? error.error}`) : error;
  }
}
