import * as oauth from 'oauth4webapi';
import { config } from '../config.ts';
import { type Session, sessionOf } from './session.ts';

const PENDING = 'smart-launch';
/** SMART's discovery document does not list them, and the library would otherwise accept only RS256. */
const ID_TOKEN_ALGORITHMS = ['RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => family + bits));

const redirectUri = location.origin + location.pathname;
const client: oauth.Client = { client_id: config.clientId ?? '' };

async function issuer(): Promise<oauth.AuthorizationServer> {
  const response = await fetch('fhir/.well-known/smart-configuration');
  if (!response.ok) throw new Error('The gateway cannot reach the issuer of its tokens.');
  return {
    issuer: config.issuer,
    id_token_signing_alg_values_supported: ID_TOKEN_ALGORITHMS,
    ...(await response.json()),
  };
}

function goTo(endpoint: string, query: Record<string, string | undefined>): void {
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  location.assign(url);
}

/** SMART's standalone launch, as a public client with PKCE. With a reason, it also asks for emergency access. */
export async function startLaunch(emergencyReason?: string): Promise<void> {
  const { authorization_endpoint: endpoint } = await issuer();
  if (!endpoint) throw new Error('The issuer gives no authorization_endpoint.');
  const [state, verifier] = [oauth.generateRandomState(), oauth.generateRandomCodeVerifier()];
  // A share link's address holds its key, which is not to be stored.
  const address = location.hash.startsWith('#shlink:') ? '' : location.hash;
  sessionStorage.setItem(PENDING, JSON.stringify({ state, verifier, address, emergencyReason }));
  goTo(endpoint, {
    response_type: 'code',
    client_id: client.client_id,
    redirect_uri: redirectUri,
    aud: config.baseUrl,
    scope: emergencyReason ? `${config.scope} ${config.emergency?.scope}` : config.scope,
    state,
    code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
  });
}

async function redeem(answer: URLSearchParams, state: string, verifier: string): Promise<Session> {
  const server = await issuer();
  const response = await oauth.authorizationCodeGrantRequest(
    server,
    client,
    oauth.None(),
    oauth.validateAuthResponse(server, client, answer, state),
    redirectUri,
    verifier,
    // The operator chose the issuer, and a browser itself blocks plain HTTP from a page that has TLS.
    { [oauth.allowInsecureRequests]: true },
  );
  const reply = await oauth.processAuthorizationCodeResponse(server, client, response);
  return sessionOf(reply.access_token, reply);
}

/** The new session, when this page load is the issuer's answer to a launch. */
export async function finishLaunch(): Promise<Session | undefined> {
  const answer = new URLSearchParams(location.search);
  if (!answer.has('state')) return undefined;
  const { state, verifier, address = '', emergencyReason } = JSON.parse(sessionStorage.getItem(PENDING) ?? '{}');
  sessionStorage.removeItem(PENDING);
  history.replaceState(null, '', redirectUri + address);
  if (state !== answer.get('state')) throw new Error('This sign-in was not started here.');
  try {
    return { ...(await redeem(answer, state, verifier)), emergencyReason };
  } catch (error) {
    const isRefusal = error instanceof oauth.AuthorizationResponseError || error instanceof oauth.ResponseBodyError;
    throw isRefusal ? new Error(`The issuer refused: ${error.error_description ?? error.error}`) : error;
  }
}

/** OpenID Connect's RP-Initiated Logout. It names no page to return to, since that would have to be registered. */
export async function endIssuerSession({ idToken }: Session): Promise<void> {
  const { end_session_endpoint: endpoint } = await issuer();
  if (endpoint) goTo(endpoint, { client_id: client.client_id, id_token_hint: idToken });
}
