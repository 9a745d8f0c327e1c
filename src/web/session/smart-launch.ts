// SMART's standalone launch at the gateway's issuer.
import { config, launchedBy } from '../config.ts';
import { type Attempt, authorizationUrl, newAttempt, type Registration, redeem, withQuery } from './code-grant.ts';
import { askInPopup, POPUP_STATE } from './popup.ts';
import { type Session, sessionOf } from './session.ts';

const PENDING = 'smart-launch';

/** The console's own address, which a launched page is beside. */
const redirectUri = new URL('.', location.href).href;

async function registration(): Promise<Registration> {
  const response = await fetch('fhir/.well-known/smart-configuration');
  if (!response.ok) throw new Error('The gateway cannot reach the issuer of its tokens.');
  const server = { issuer: config.issuer, ...(await response.json()) };
  return { title: 'The issuer', server, clientId: config.clientId ?? '', redirectUri };
}

/** With a reason, it also asks for emergency access. */
async function signInUrl(attempt: Attempt, emergencyReason?: string): Promise<URL> {
  const scope = emergencyReason ? `${config.scope} ${config.emergency?.scope}` : config.scope;
  return authorizationUrl(await registration(), attempt, { aud: config.baseUrl, scope });
}

async function sessionFrom(attempt: Attempt, answer: URLSearchParams): Promise<Session> {
  const reply = await redeem(await registration(), attempt, answer);
  return sessionOf(reply.access_token, reply);
}

/** Leaves the page for the issuer's. */
export async function startLaunch(emergencyReason?: string): Promise<void> {
  const attempt = newAttempt();
  const url = await signInUrl(attempt, emergencyReason);
  // A share link's address holds its key, which is not to be stored.
  const address = location.hash.startsWith('#shlink:') ? '' : location.hash;
  sessionStorage.setItem(PENDING, JSON.stringify({ ...attempt, address, emergencyReason }));
  location.assign(url);
}

/** The new session, when this page load is the issuer's answer to a launch. */
export async function finishLaunch(): Promise<Session | undefined> {
  const answer = new URLSearchParams(location.search);
  if (!answer.has('state')) return undefined;
  const { state, verifier, address = '', emergencyReason } = JSON.parse(sessionStorage.getItem(PENDING) ?? '{}');
  sessionStorage.removeItem(PENDING);
  history.replaceState(null, '', redirectUri + address);
  if (state !== answer.get('state')) throw new Error('This sign-in was not started here.');
  return { ...(await sessionFrom({ state, verifier }, answer)), emergencyReason };
}

/** The whole launch, without leaving the page or storing anything. */
export async function sessionFromPopup(emergencyReason?: string): Promise<Session> {
  const attempt = newAttempt(POPUP_STATE);
  return sessionFrom(attempt, await askInPopup(() => signInUrl(attempt, emergencyReason)));
}

/** OpenID Connect's RP-Initiated Logout. It names no page to return to, since that would have to be registered. */
export async function endIssuerSession({ idToken }: Session): Promise<void> {
  const { server, clientId } = await registration();
  if (!server.end_session_endpoint) return;
  const url = withQuery(server.end_session_endpoint, { client_id: clientId, id_token_hint: idToken });
  if (launchedBy) open(url, '_blank', 'noopener');
  else location.assign(url);
}
