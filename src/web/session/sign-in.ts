import type { DemoSignIn } from '../../api/routes/metadata/demo.ts';
import { config } from '../config.ts';
import { session, sessionOf } from './session.ts';
import { endIssuerSession, finishLaunch, startLaunch } from './smart-launch.ts';

/** The tab remembers how the user signed in, and never the token, so that a reload can sign in the same way. */
const METHOD = 'sign-in-method';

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
  sessionStorage.setItem(METHOD, 'development');
}

/** Gives the address of the page where this role's story starts. */
export async function signInToDemo(role: string): Promise<string> {
  const { token, address }: DemoSignIn = await (await post(`console/demo/${role}`)).json();
  session.value = sessionOf(token);
  sessionStorage.setItem(METHOD, role);
  return address;
}

export function isSignedInBySmart(): boolean {
  return sessionStorage.getItem(METHOD) === 'smart';
}

/** Finishes a SMART launch, or signs in again after a reload. */
export async function resumeSession(): Promise<void> {
  const method = sessionStorage.getItem(METHOD);
  // Forgotten until it has worked, so that a failure cannot repeat for ever.
  sessionStorage.removeItem(METHOD);
  const launched = await finishLaunch();
  if (launched) {
    session.value = launched;
    sessionStorage.setItem(METHOD, 'smart');
    if (!location.hash) history.replaceState(null, '', launched.patientId ? '#me' : '#find');
  } else if (method === 'smart' && config.clientId && !location.hash.startsWith('#shlink:')) await startLaunch();
  else if (method === 'development' && config.hasDevToken) await signInForDevelopment();
  else if (method && config.demoRoles?.some(({ role }) => role === method)) await signInToDemo(method);
}

export async function signOut(): Promise<void> {
  const [ended, wasSmart] = [session.value, isSignedInBySmart()];
  sessionStorage.removeItem(METHOD);
  session.value = undefined;
  location.hash = '';
  if (ended && wasSmart) await endIssuerSession(ended);
}
