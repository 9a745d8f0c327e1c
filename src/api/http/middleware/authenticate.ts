import type { Services } from '../../../features/services.ts';
import type { Middleware } from '../env.ts';

/** Verifies the bearer token, and sets `grant` to what it says. */
export function authenticate({ authenticator }: Services): Middleware {
  return async (c, next) => {
    c.set('grant', await authenticator.authenticate(c.req.header('Authorization')));
    await next();
  };
}
