import type { Handler } from 'hono';
import { errorIssue, OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { gatewayPath, isKeyword } from './paths.ts';
import type { Route } from './route.ts';

function hasPath(route: Route, path: string): boolean {
  const [wanted, given] = [route.path.split('/'), path.split('/')];
  return (
    wanted.length === given.length &&
    given.every((segment, place) => (wanted[place]?.startsWith(':') ? !isKeyword(segment) : wanted[place] === segment))
  );
}

/** Answers a request that no route takes: 405 when the path has routes for other methods, and otherwise 404. */
export function notFound(routes: Route[]): Handler {
  return (c) => {
    const path = gatewayPath(c);
    const methods = routes
      .filter((route) => hasPath(route, path))
      .flatMap(({ method }) => (method === 'GET' ? [method, 'HEAD'] : method));
    if (methods.length === 0)
      throw outcomeError(404, 'not-supported', 'There is no such route. /fhir/metadata lists what this gateway does.');
    const allowed = [...new Set(methods)].join(', ');
    throw new OperationOutcomeError(405, [errorIssue('not-supported', `This route takes ${allowed}.`)], {
      Allow: allowed,
    });
  };
}
