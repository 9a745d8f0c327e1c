import type { Context, MiddlewareHandler } from 'hono';
import type { Access } from '../../auth/access.ts';
import type { Grant } from '../../auth/grant.ts';
import type { RequestAudit } from '../../features/audit/trail.ts';
import type { Download } from './download.ts';
import type { FhirResponse } from './response.ts';
import type { Route } from './route.ts';

/** What the middleware learn about a request, in the order that they set it. */
export interface GatewayEnv {
  Variables: {
    requestId: string;
    route: Route | undefined;
    download: Download;
    grant: Grant;
    audit: RequestAudit;
    access: Access;
    body: Uint8Array<ArrayBuffer> | undefined;
    /** Without its body, which `download` holds. */
    response: FhirResponse;
  };
}

export type GatewayContext = Context<GatewayEnv>;
export type Middleware = MiddlewareHandler<GatewayEnv>;

/** What a host can do with a request's connection that Web standards cannot, or do more slowly. */
export interface Connection {
  bodyChunks(): AsyncIterator<Uint8Array>;
  hangUp(): void;
}

/** The key under which a host may put a `Connection` in the bindings that it passes to `fetch`. */
export const CONNECTION = Symbol('connection');

export function connectionOf(c: GatewayContext): Connection | undefined {
  return (c.env as { [CONNECTION]?: Connection } | undefined)?.[CONNECTION];
}

/**
 * Whose share of memory and threads a request uses: its token's client, or the user when the token names no client.
 * Requests with no token share one.
 */
export function clientOf(c: GatewayContext): string {
  const grant: Grant | undefined = c.get('grant');
  return grant ? `${grant.issuer} ${grant.clientId ?? grant.subject}` : '';
}
