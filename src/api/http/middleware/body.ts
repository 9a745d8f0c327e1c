import type { Settings } from '../../../settings/settings.ts';
import { readBody, type Upload } from '../body.ts';
import { createBodyMemoryLimit } from '../body-memory-limit.ts';
import { clientOf, connectionOf, type GatewayContext, type Middleware } from '../env.ts';

const PUBLIC_BODY_BYTES = 16 * 1024;

function uploadOf(c: GatewayContext): Upload {
  return { request: c.req.raw, chunks: connectionOf(c)?.bodyChunks() };
}

/** Sets `body` for a route that takes no token, where anyone can send one and so it must be small. */
export function smallBody(settings: Settings): Middleware {
  const limits = { ...settings, MAX_BODY_BYTES: PUBLIC_BODY_BYTES };
  return async (c, next) => {
    c.set('body', await readBody(uploadOf(c), limits));
    await next();
  };
}

/** Sets `body` once there is memory to spare, and counts that memory as in use until the handler has finished. */
export function budgetedBody(settings: Settings): Middleware {
  const withBody = createBodyMemoryLimit(settings);
  return (c, next) =>
    withBody(uploadOf(c), clientOf(c), async (body) => {
      c.set('body', body);
      await next();
    });
}
