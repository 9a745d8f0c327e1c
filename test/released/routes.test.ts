import { expect, test } from 'vitest';
import { useApi } from '../support/api.ts';
import { releases } from './surface.ts';

const api = useApi();

/** Whether the gateway has the route. It may still refuse the request, which names nothing real and has no body. */
async function hasRoute(route) {
  const [method, path] = route.split(' ');
  const { status, text } = await api.send(method, path.replace(':type', 'Patient').replace(/:\w+/g, '1'));
  expect(status, `${route}: ${text}`).toBeLessThan(500);
  return status !== 405 && !(status === 404 && text.includes('"not-supported"'));
}

test.each(releases)('every route of $version is still served', async ({ routes }) => {
  const lost = [];
  for (const route of routes) if (!(await hasRoute(route))) lost.push(route);
  expect(lost).toEqual([]);
});

test.each(['GET /fhir/MadeUp/:id', 'DELETE /fhir/metadata', 'GET /made-up'])('%s is seen not to be', async (route) => {
  expect(await hasRoute(route)).toBe(false);
});
