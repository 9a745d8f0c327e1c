import { base64url } from 'jose';
import { config } from './api.ts';

const PENDING = 'smart-launch';
const redirectUri = location.origin + location.pathname;

function random(): string {
  return base64url.encode(crypto.getRandomValues(new Uint8Array(32)));
}

async function endpoint(name: 'authorization_endpoint' | 'token_endpoint'): Promise<string> {
  const url = (await (await fetch('fhir/.well-known/smart-configuration')).json())[name];
  if (!/^https?:/.test(url)) throw new Error(`The issuer gives no ${name}.`);
  return url;
}

/** SMART's standalone launch, as a public client with PKCE. */
export async function startLaunch(clientId: string): Promise<void> {
  const [state, verifier] = [random(), random()];
  sessionStorage.setItem(PENDING, JSON.stringify({ state, verifier }));
  const challenge = base64url.encode(
    new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(verifier))),
  );
  const url = new URL(await endpoint('authorization_endpoint'));
  const query = {
    response_type: 'code',
    client_id: clientId,
    redirect_uri: redirectUri,
    aud: config.baseUrl,
    scope: config.scope,
    state,
    code_challenge: challenge,
    code_challenge_method: 'S256',
  };
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
  location.assign(url);
}

/** The token, when this page load is the issuer's answer to a launch. */
export async function finishLaunch(): Promise<string | undefined> {
  const answer = new URLSearchParams(location.search);
  if (!answer.has('state')) return undefined;
  const pending = JSON.parse(sessionStorage.getItem(PENDING) ?? '{}');
  sessionStorage.removeItem(PENDING);
  history.replaceState(null, '', `${redirectUri}#find`);
  if (pending.state !== answer.get('state')) throw new Error('This sign-in was not started here.');
  const code = answer.get('code');
  if (!code) throw new Error(`The issuer refused: ${answer.get('error_description') ?? answer.get('error')}`);

  const body = new URLSearchParams({
    grant_type: 'authorization_code',
    code,
    client_id: config.clientId ?? '',
    redirect_uri: redirectUri,
    code_verifier: pending.verifier,
  });
  const reply = await (await fetch(await endpoint('token_endpoint'), { method: 'POST', body })).json();
  if (!reply.access_token) throw new Error(`The issuer gave no token: ${reply.error_description ?? reply.error}`);
  return reply.access_token;
}
