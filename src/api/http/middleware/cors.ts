import type { MiddlewareHandler } from 'hono';
import { cors } from 'hono/cors';
import { gatewayPath } from '../paths.ts';

/** SMART wants discovery open to every origin, and a health link opens in any viewer. None of these takes a token. */
const OPEN_PATH = /^\/(fhir\/metadata$|fhir\/\.well-known\/smart-configuration$|openapi\.json$|fhir\/shl\/)/;

const SHARED = {
  exposeHeaders: [
    'Content-Disposition',
    'Content-Location',
    'ETag',
    'Idempotent-Replayed',
    'Identity-Review',
    'Last-Modified',
    'Location',
    'Retry-After',
    'WWW-Authenticate',
    'X-Request-Id',
  ],
  maxAge: 600,
};

/** Lets pages from the listed origins call the API. `*` in the list allows any. Cookies are never allowed. */
export function corsPolicy(origins: readonly string[]): MiddlewareHandler {
  const open = cors({ ...SHARED, allowMethods: ['GET', 'HEAD', 'POST'] });
  const listed = cors({
    ...SHARED,
    origin: origins.includes('*') ? '*' : [...origins],
    allowMethods: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'],
  });
  return (c, next) => {
    if (OPEN_PATH.test(gatewayPath(c))) return open(c, next);
    return c.req.header('Origin') === undefined ? next() : listed(c, next);
  };
}
