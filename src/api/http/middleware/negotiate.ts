import type { Middleware } from '../env.ts';
import { responseFormat } from '../negotiation.ts';
import type { Route } from '../route.ts';

/** Refuses with 406, before any work is done, a request that accepts neither FHIR format. */
export function negotiate({ negotiatesItself }: Route): Middleware {
  return async (c, next) => {
    if (!negotiatesItself) responseFormat(c.req.raw);
    await next();
  };
}
