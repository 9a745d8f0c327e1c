import { createDevIssuer } from '../../src/auth/dev-issuer.ts';
import { listenOnLoopback } from './loopback.ts';

/**
 * An issuer on loopback that publishes its discovery document and keys, and can be told to misbehave.
 * `documents` maps a path to its JSON; `intercept`, when set, answers instead.
 */
export async function startKeyServer() {
  const { server, origin: issuer, stop } = await listenOnLoopback();
  let signer;
  const keyServer = {
    issuer,
    stop,
    requests: [],
    intercept: undefined,
    documents: {
      '/.well-known/openid-configuration': { issuer, jwks_uri: `${issuer}/keys`, token_endpoint: `${issuer}/token` },
    },
    /** Replaces the signing key, and withdraws the old one. */
    async rotate() {
      signer = await createDevIssuer();
      keyServer.documents['/keys'] = JSON.parse(signer.settings.AUTH_JWKS);
    },
    mint: (claims, audience) => signer.mint({ iss: issuer, ...claims }, audience),
  };
  await keyServer.rotate();

  server.on('request', (request, response) => {
    keyServer.requests.push(request.url);
    if (keyServer.intercept) return keyServer.intercept(response);
    const document = keyServer.documents[request.url];
    response.writeHead(document ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(document));
  });
  return keyServer;
}
