import { afterAll, beforeAll, expect, test } from 'vitest';
import { createGateway } from '../../../src/api/gateway.ts';
import { createDevIssuer } from '../../../src/auth/dev-issuer.ts';
import { assetNames } from '../../../src/generated/web.ts';
import { parseSettings } from '../../../src/settings/settings.ts';
import { caller, callerWith, EVERY_SCOPE } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { expectForbidden, expectLeadingReason } from '../../support/replies.ts';
import { newIhi, summarySubmission } from '../../support/synthetic.ts';

/** Listed here, not read from the routes' own descriptors, so that opening a route takes two deliberate changes. */
const OPEN = [
  'GET /fhir/metadata',
  'GET /fhir/.well-known/smart-configuration',
  'GET /',
  'GET /console/config.json',
  ...assetNames.map((name) => `GET /console/${name}`),
  'GET /health',
  'GET /ready',
  'GET /openapi.json',
  'POST /fhir/shl/:secret',
  'GET /fhir/shl/files/:ticket',
];

const stranger = await createDevIssuer();
const app = createGateway({
  database: { dialect: 'sqlite' },
  documents: {},
  settings: parseSettings(stranger.settings),
});
const registered = app.routes.filter(({ method }) => method !== 'ALL').map(({ method, path }) => `${method} ${path}`);
const guarded = registered.filter((route) => !OPEN.includes(route));

let gateway, document, callers;
beforeAll(async () => {
  gateway = await startGateway();
  document = await (await caller(gateway, EVERY_SCOPE)).stored(summarySubmission(newIhi()));
  callers = {
    tokenless: callerWith(gateway),
    forged: callerWith(gateway, await stranger.mint({ scope: EVERY_SCOPE }, gateway.baseUrl)),
    scopeless: await caller(gateway, 'openid launch/patient __share', { patient: document.patient }),
  };
});
afterAll(() => gateway.stop());

function urlOf(path) {
  const id = path.startsWith('/fhir/Patient') ? document.patient : document.id;
  const filled = path.replace(':id', id).replace(':type', 'Bundle').replace(/:\w+/g, '1');
  return `${gateway.origin}${filled}?patient=${document.patient}`;
}

test('the walk covers the app', () => {
  expect(registered).toEqual(expect.arrayContaining(OPEN));
  expect(guarded.length).toBeGreaterThan(50);
  // The CORS policy, and the reply for a route that does not exist.
  expect(app.routes.length - registered.length).toBe(2);
});

test.each(guarded)('%s answers only a token with a scope for it', async (route) => {
  const [method, path] = route.split(' ');
  const send = (who) => who.send(method, urlOf(path), method === 'GET' ? undefined : {});

  const tokenless = await send(callers.tokenless);
  expectLeadingReason(tokenless, 401, /needs an access token/);
  expect(tokenless.headers.get('www-authenticate')).toBe('Bearer');
  expectLeadingReason(await send(callers.forged), 401, /signature/);
  expectForbidden(await send(callers.scopeless), /scope/);
  if (method === 'GET') expect((await callers.tokenless.send('HEAD', urlOf(path))).status).toBe(401);
});

test('a token in the query or a cookie is not accepted', async () => {
  const token = await gateway.token({ scope: EVERY_SCOPE });
  const reply = await callers.tokenless.get(`${document.reference}?access_token=${token}`, {
    Cookie: `access_token=${token}`,
  });
  expectLeadingReason(reply, 401, /needs an access token/);
});
