import { isId } from '../../../fhir/ids.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import type { Middleware } from '../env.ts';

/** Refuses a path whose `:id` is not a FHIR id. A PUT would create that id, so there it is a bad request. */
export const checkId: Middleware = async (c, next) => {
  const id = c.req.param('id');
  if (id !== undefined && !isId(id)) {
    const status = c.req.method === 'PUT' ? 400 : 404;
    throw outcomeError(status, 'not-found', 'That is not a FHIR id, which is 1 to 64 letters, digits, - and .');
  }
  await next();
};
