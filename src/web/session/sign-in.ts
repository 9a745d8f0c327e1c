import type { DemoSignIn } from '../../api/routes/metadata/demo.ts';
import { config, launchedBy } from '../config.ts';
import { session, sessionOf } from './session.ts';
import { endIssuerSession, finishLaunch, sessionFromPopup, startLaunch } from './smart-launch.ts';

/** The tab remembers how the user signed in, and never the token, so that a reload can sign in the same way. */
const METHOD = 'sign-in-method';

let currentMethod: string | undefined;

/** A launched page does not outlive a reload, and a frame may have no storage. */
function remember(method: string | undefined): void {
  currentMethod = method;
  if (launchedBy) return;
  if (method) sessionStorage.setItem(METHOD, method);
  else sessionStorage.removeItem(METHOD);
}

async function post(path: string): Promise<Response> {
  const response = await fetch(path, { method: 'POST' });
  if (!response.ok) throw new Error(`Signing in failed: ${await response.text()}`);
  return response;
}

export function signInWithToken(pasted: string): void {
  session.value = sessionOf(pasted.trim().replace(/^Bearer /, ''));
}

export async function signInForDevelopment(): Promise<void> {
  session.value = sessionOf(await (await post('console/dev-token')).text());
  remember('development');
}

/** Gives the address of the page where this role's story starts. */
export async function signInToDemo(role: string): Promise<string> {
  const { token, address }: DemoSignIn = await (await post(`console/demo/${role}`)).json();
  session.value = sessionOf(token);
  remember(role);
  return address;
}

/** A launched page would lose its patient by leaving for the issuer, so it signs in through a popup. */
export async function signInBySmart(): Promise<void> {
  if (!launchedBy) return startLaunch();
  session.value = await sessionFromPopup();
  remember('smart');
}

export function isSignedInBySmart(): boolean {
  return currentMethod === 'smart';
}

/** Finishes a SMART launch, or signs in again after a reload. */
export async function resumeSession(): Promise<void> {
  const method = sessionStorage.getItem(METHOD);
  // Forgotten until it has worked, so that a failure cannot repeat for ever.
  remember(undefined);
  const launched = await finishLaunch();
  if (launched) {
    session.value = launched;
    remember('smart');
    if (!location.hash) history.replaceState(null, '', launched.patientId ? '#me' : '#find');
  } else if (method === 'smart' && config.clientId && !location.hash.startsWith('#shlink:')) await startLaunch();
  else if (method === 'development' && config.hasDevToken) await signInForDevelopment();
  else if (method && config.demoRoles?.some(({ role }) => role === method)) await signInToDemo(method);
}

export async function signOut(): Promise<void> {
  const [ended, wasSmart] = [session.value, isSignedInBySmart()];
  remember(undefined);
  session.value = undefined;
  location.hash = '';
  if (ended && wasSmart) await endIssuerSession(ended);
}
