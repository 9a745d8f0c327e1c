import { outcomeResponse } from '../../api/http/response.ts';
import { isLoopback } from '../../common/loopback.ts';

/** The values of Cloudflare's `cf.tlsVersion` that come before TLS 1.2. */
const OLD_TLS = /^(SSLv\d|TLSv1(\.[01])?)$/;

/**
 * Cloudflare accepts plain HTTP and old TLS unless a zone forbids them, and workers.dev has no such setting. This gives
 * the refusal of such a request. It is not a redirect, which would hide from the client that it had exposed its token.
 */
export function refuseInsecure(request: Request, baseUrl: unknown): Response | undefined {
  const { tlsVersion = '' } = (request as { cf?: { tlsVersion?: string } }).cf ?? {};
  if (OLD_TLS.test(tlsVersion)) {
    return outcomeResponse(403, 'security', `This gateway needs TLS 1.2 or later, and the request used ${tlsVersion}.`);
  }
  if (!request.url.startsWith('http:') || !/^\s*https:/i.test(String(baseUrl))) return undefined;
  // `wrangler dev` serves plain HTTP on loopback.
  if (isLoopback(new URL(request.url).hostname)) return undefined;
  return outcomeResponse(
    403,
    'security',
    'This gateway needs https. Treat any token that was sent over http as exposed.',
  );
}
