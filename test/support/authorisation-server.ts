import { createHash, randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { listenOnLoopback } from './loopback.ts';

const CONSOLE = { client_id: 'console', redirect_uri: 'http://127.0.0.1/' };

/**
 * A real authorisation server (oidc-provider) on loopback, with two clients:
 * `backend` uses SMART Backend Services, and `console` is a public client with PKCE that may be sent back to the root
 * of any port on 127.0.0.1. Every launch is approved at once, with the scopes it asks for. Access tokens are JWTs until
 * `server.context.format` is set to `opaque`; `server.introspection` has the settings that let a gateway ask about those.
 *
 * Start a gateway with `AUTH_ISSUER: server.issuer`, then set `server.context.audience` to its base URL
 * and, for a patient launch, `server.context.patient` to a Patient id. With `server.context.grantsEmergency`, the scope
 * `PurposeOfUse.BTG` gets a token that declares an emergency. `backendKeys` are public JWKs to register for `backend`, in
 * place of the one that is made here.
 */
export async function startAuthorisationServer(backendKeys) {
  const { server, origin: issuer, stop } = await listenOnLoopback();
  const context = { audience: undefined, patient: undefined, user: 'synthetic-user', format: 'jwt', isDown: false };
  // The secret has characters that HTTP Basic authentication must encode.
  const introspection = { AUTH_INTROSPECTION_CLIENT_ID: 'gateway', AUTH_INTROSPECTION_SECRET: `${randomUUID()}: +%` };
  const signing = await generateKeyPair('RS256', { extractable: true });
  const backend = await generateKeyPair('ES384');
  const requestedScopes = new Set();

  const provider = new Provider(issuer, {
    jwks: { keys: [await exportJWK(signing.privateKey)] },
    cookies: { keys: [randomUUID()] },
    clients: [
      {
        client_id: 'backend',
        grant_types: ['client_credentials'],
        response_types: [],
        token_endpoint_auth_method: 'private_key_jwt',
        jwks: { keys: backendKeys ?? [await exportJWK(backend.publicKey)] },
      },
      {
        client_id: 'console',
        application_type: 'native',
        redirect_uris: [CONSOLE.redirect_uri],
        token_endpoint_auth_method: 'none',
      },
      {
        client_id: introspection.AUTH_INTROSPECTION_CLIENT_ID,
        client_secret: introspection.AUTH_INTROSPECTION_SECRET,
        grant_types: [],
        response_types: [],
      },
    ],
    scopes: ['openid', 'fhirUser', 'launch/patient'],
    enabledJWA: { clientAuthSigningAlgValues: ['RS384', 'ES384'] },
    ttl: { AccessToken: 300, ClientCredentials: 300, Grant: 300, IdToken: 300, Interaction: 300, Session: 300 },
    clientBasedCORS: () => true,
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    extraTokenClaims(_, token) {
      if (token.kind !== 'AccessToken') return undefined;
      const isEmergency = context.grantsEmergency && token.scope?.includes('PurposeOfUse.BTG');
      return { patient: context.patient, ...(isEmergency && { extensions: { ihe_iua: { purpose_of_use: 'BTG' } } }) };
    },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true },
      resourceIndicators: {
        defaultResource: () => context.audience,
        useGrantedResource: () => true,
        getResourceServerInfo(request, audience) {
          for (const scope of request.oidc.params.scope?.split(' ') ?? []) requestedScopes.add(scope);
          return { audience, scope: [...requestedScopes].join(' '), accessTokenFormat: context.format };
        },
      },
    },
  });

  provider.use(async (request, next) => {
    await next();
    // SMART returns the launch context beside the token.
    if (request.oidc?.entities.AccessToken && request.body?.access_token) request.body.patient = context.patient;
  });

  async function approve(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId: context.user, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    grant.addResourceScope(context.audience, params.scope);
    const result = { login: { accountId: context.user }, consent: { grantId: await grant.save() } };
    await provider.interactionFinished(request, response, result);
  }

  const handle = provider.callback();
  server.on('request', (request, response) => {
    if (context.isDown) request.socket.destroy();
    else (request.url.startsWith('/interaction/') ? approve : handle)(request, response);
  });

  return { issuer, context, introspection, backendKey: backend.privateKey, stop };
}

/** SMART Backend Services, as a client that knows only the gateway's `smart-configuration` does it. */
export async function backendToken(smart, backendKey, scope, clientId = 'backend') {
  const assertion = await new SignJWT({ iss: clientId, sub: clientId, aud: smart.token_endpoint, jti: randomUUID() })
    .setProtectedHeader({ alg: 'ES384', typ: 'JWT' })
    .setIssuedAt()
    .setExpirationTime('1m')
    .sign(backendKey);
  return requestToken(smart, {
    grant_type: 'client_credentials',
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: assertion,
    scope,
  });
}

/**
 * A standalone launch with PKCE, following redirects and keeping cookies as a browser would. `login` holds the fields
 * to fill in, for an issuer that shows a form.
 */
export async function launchToken(smart, audience, scope, { client = CONSOLE, login } = {}) {
  const verifier = randomUUID() + randomUUID();
  const query = new URLSearchParams({
    ...client,
    response_type: 'code',
    aud: audience,
    scope,
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
    code_challenge_method: 'S256',
  });

  const cookies = new Map();
  async function visit(url, request) {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(url, { ...request, redirect: 'manual', headers });
    for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
    return response;
  }

  let address = new URL(`${smart.authorization_endpoint}?${query}`);
  while (!address.href.startsWith(client.redirect_uri)) {
    let response = await visit(address);
    if (login && response.ok) {
      const action = /<form[^>]* action="([^"]+)"/.exec(await response.text())[1].replaceAll('&amp;', '&');
      response = await visit(action, { method: 'POST', body: new URLSearchParams(login) });
    }
    if (!response.headers.has('location')) throw new Error(`The launch stopped: ${await response.text()}`);
    address = new URL(response.headers.get('location'), address);
  }

  const code = address.searchParams.get('code');
  if (!code) throw new Error(`The launch was refused: ${address.search}`);
  return requestToken(smart, { ...client, grant_type: 'authorization_code', code, code_verifier: verifier });
}

async function requestToken(smart, form) {
  const response = await fetch(smart.token_endpoint, { method: 'POST', body: new URLSearchParams(form) });
  if (!response.ok) throw new Error(`No token was issued: ${await response.text()}`);
  return response.json();
}
