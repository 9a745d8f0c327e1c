import type { Log } from '../../../common/logging.ts';
import { loggable } from '../../../storage/store/errors.ts';
import type { Middleware } from '../env.ts';

/** Logs one entry for each request. It has the route's pattern, since the URL can hold an identifier or a secret. */
export function requestLog(log: Log): Middleware {
  return async (c, next) => {
    const started = performance.now();
    await next();
    log({
      requestId: c.get('requestId'),
      method: c.req.method,
      route: c.get('route')?.path ?? '*',
      status: c.res.status,
      ms: Math.round((performance.now() - started) * 10) / 10,
      error: c.error && loggable(c.error),
    });
  };
}
