import type { Context, Hono, MiddlewareHandler } from 'hono';
import { basePath } from 'hono/route';
import { getPathNoStrict } from 'hono/utils/url';

/** The path to route by. A trailing slash means nothing, and some clients escape the $ of an operation. */
export function routingPath(request: Request): string {
  return getPathNoStrict(request).replaceAll('%24', '$');
}

/** The request's path without the prefix, if any, under which another app has mounted the gateway. */
export function gatewayPath(c: Context): string {
  const prefix = basePath(c);
  return prefix === '/' ? c.req.path : c.req.path.slice(prefix.length) || '/';
}

/**
 * An app that mounts the gateway routes by its own rules, not by `routingPath`. Where the two differ, the gateway
 * routes the request again by itself.
 */
export function rerouteWhenMounted(gateway: Hono): MiddlewareHandler {
  return async (c, next) => {
    if (c.req.path === routingPath(c.req.raw)) return next();
    const url = new URL(c.req.url);
    url.pathname = gatewayPath(c);
    return gateway.fetch(new Request(url, c.req.raw), c.env);
  };
}

/** An operation or a word such as `_search`, which a path's `:id` must not match. */
export function isKeyword(segment = ''): boolean {
  return /^[$_]/.test(segment);
}

/** The parameters in the request's URL. */
export function queryOf({ url }: Request): URLSearchParams {
  const start = url.indexOf('?');
  return new URLSearchParams(start < 0 ? '' : url.slice(start));
}
