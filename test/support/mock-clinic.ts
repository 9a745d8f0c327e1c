import { createHash, randomUUID } from 'node:crypto';
import { startMockServer } from './mock-server.ts';

const CORS = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Headers': 'Authorization' };
const json = (body, status = 200) => ({ status, headers: { ...CORS, 'Content-Type': 'application/json' }, body });

/**
 * A clinic for the current test, with its FHIR server, its authorisation server and its application on three origins.
 * The application is on another site than 127.0.0.1, and has an empty frame. Set `replies[path]` to answer in the
 * clinic's place, or to null to stall.
 */
export async function startMockClinic(id = 'harbour') {
  const [launches, codes, tokens, replies] = [new Map(), new Map(), new Map(), {}];
  const clientId = `console-at-${id}`;
  const serve = (answer) =>
    startMockServer((request) => {
      const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
      if (request.method === 'OPTIONS') return json({});
      return pathname in replies ? replies[pathname] : answer(pathname, Object.fromEntries(searchParams), request);
    });

  function authorize(asked) {
    const patient = launches.get(asked.launch);
    launches.delete(asked.launch);
    const isSound = patient && asked.aud === iss && asked.client_id === clientId && asked.scope.includes('launch');
    const code = randomUUID();
    codes.set(code, { ...asked, patient });
    const answer = new URLSearchParams({
      state: asked.state,
      iss: auth.origin,
      ...(isSound ? { code } : { error: 'access_denied' }),
    });
    return { status: 302, headers: { Location: `${asked.redirect_uri}?${answer}` }, body: '' };
  }

  function issueToken({ code, code_verifier, redirect_uri }) {
    const asked = codes.get(code);
    codes.delete(code);
    const challenge = createHash('sha256').update(code_verifier).digest('base64url');
    if (asked?.code_challenge !== challenge || asked.redirect_uri !== redirect_uri)
      return json({ error: 'invalid_grant' }, 400);
    const token = `clinic-token-${randomUUID()}`;
    tokens.set(`Bearer ${token}`, asked.patient);
    return json({ access_token: token, token_type: 'Bearer', patient: asked.patient.id });
  }

  const auth = await serve((path, query, { body }) =>
    path === '/authorize' ? authorize(query) : issueToken(Object.fromEntries(new URLSearchParams(body))),
  );
  const fhir = await serve((path, _, { headers }) => {
    if (path === '/fhir/.well-known/smart-configuration')
      return json({ authorization_endpoint: `${auth.origin}/authorize`, token_endpoint: `${auth.origin}/token` });
    const patient = tokens.get(headers.authorization);
    return patient && path === `/fhir/Patient/${patient.id}` ? json(patient) : json({}, 401);
  });
  const application = await serve(() => ({
    headers: { 'Content-Type': 'text/html' },
    body: '<!doctype html><title>Clinic</title><iframe name="app" width="1100" height="800"></iframe>',
  }));
  const iss = `${fhir.origin}/fhir`;
  const appOrigin = application.origin.replace('127.0.0.1', 'localhost');

  return {
    listing: { id, iss, clientId, tokenOrigin: auth.origin, frameOrigins: [appOrigin] },
    appOrigin,
    fhir,
    auth,
    replies,
    /** The query with which the application launches an app on this patient. It works once. */
    launch(patient) {
      const launch = randomUUID();
      launches.set(launch, { resourceType: 'Patient', id: 'current', ...patient });
      return new URLSearchParams({ iss, launch });
    },
  };
}
