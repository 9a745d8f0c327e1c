import { afterEach, expect, test, vi } from 'vitest';
import { createTerminologyCheck } from '../../../../src/validator/terminology/check.ts';
import { probeTerminologyServer } from '../../../../src/validator/terminology/probe.ts';
import { startMockServer } from '../../../support/mock-server.ts';

const valueSet = 'https://example.org/ValueSet/colours';
const system = 'http://snomed.info/sct';
const notChecked = {
  severity: 'information',
  code: 'informational',
  details: { coding: [{ code: 'not-checked' }] },
  diagnostics: valueSet,
};

/** One element for each list of codes. */
const reportOn = (...elements) => ({
  issues: [notChecked],
  unchecked: elements.map((codes, index) => ({
    valueSet,
    codings: codes.map((code) => ({ system, code })),
    expression: `Basic.code[${index}]`,
  })),
});

const result = (valueBoolean, ...more) => ({
  body: { resourceType: 'Parameters', parameter: [{ name: 'result', valueBoolean }, ...more] },
});

function knowsRed({ body }) {
  const code = JSON.parse(body).parameter.find(({ name }) => name === 'code').valueCode;
  return code === 'odd' ? { status: 404 } : result(code === 'red');
}

async function start(answer, timeoutMs?) {
  const server = await startMockServer(answer);
  const logged = [];
  const check = createTerminologyCheck({ url: `${server.origin}/fhir/`, timeoutMs }, (entry) => logged.push(entry));
  return { ...server, logged, check };
}

const refusal = (valueString) => result(false, { name: 'message', valueString });

afterEach(() => vi.useRealTimers());

test('a code is asked about with $validate-code, and its "not checked" note goes', async () => {
  const { check, requests } = await start(knowsRed);
  expect(await check(reportOn(['red']))).toEqual([]);
  expect(requests).toMatchObject([{ method: 'POST', url: '/fhir/ValueSet/$validate-code' }]);
  expect(JSON.parse(requests[0].body).parameter).toEqual([
    { name: 'url', valueUri: valueSet },
    { name: 'code', valueCode: 'red' },
    { name: 'system', valueUri: system },
  ]);
});

test('an element is an error only when none of its codes is in the value set', async () => {
  const { check } = await start(knowsRed);
  expect(await check(reportOn(['loud', 'red'], ['loud'], ['loud', 'odd']))).toMatchObject([
    { severity: 'error', expression: ['Basic.code[1]'], details: { text: expect.stringMatching(/"loud".*colours/) } },
    notChecked,
  ]);
});

test('each code is asked about once an hour', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const { check, requests } = await start(knowsRed);
  await check(reportOn(['red'], ['red'], ['loud']));
  await check(reportOn(['red'], ['loud']));
  expect(requests).toHaveLength(2);
  vi.advanceTimersByTime(3_600_001);
  await check(reportOn(['red']));
  expect(requests).toHaveLength(3);
});

const notFound = { resourceType: 'OperationOutcome', issue: [{ severity: 'error', code: 'not-found' }] };

test.each([
  ['fails', { status: 500 }, 'bad-answer'],
  ['wants a token', { status: 401 }, 'unauthorised'],
  ['sends a web page', { body: '<html>Sign in</html>' }, 'bad-answer'],
  ['sends nonsense', { body: { resourceType: 'Parameters', parameter: [null] } }, 'bad-answer'],
  ['never answers', undefined, 'timeout'],
  ['lacks the value set', { status: 404, body: notFound }, 'unknown-value-set'],
  [
    'lacks the code system',
    result(false, { name: 'x-caused-by-unknown-system', valueCanonical: system }),
    'unknown-value-set',
  ],
  ['lacks the edition', result(false, { name: 'issues', resource: notFound }), 'unknown-value-set'],
  ...[
    `Validator is unable to provide validation for loud#${system} - Unknown or unusable ValueSet[${valueSet}]`,
    `Unable to validate code ${system}#loud - Unable to locate ValueSet[${valueSet}]`,
    `Failed to expand ValueSet '${valueSet}' (in-memory). Could not validate code ${system}#loud`,
    `Could not find value set ${valueSet} and version null.`,
    `A definition for the value Set '${valueSet}' could not be found`,
    `A definition for CodeSystem '${system}' version '1' could not be found, so the code cannot be validated`,
  ].map((message) => [`says "${message}"`, refusal(message), 'unknown-value-set']),
])(
  'a code stays "not checked", and the failure is logged without it, when the server %s',
  async (_name, reply, reason) => {
    const { check, logged } = await start(() => reply, reply ? undefined : 50);
    expect(await check(reportOn(['loud'], ['louder']))).toEqual([notChecked]);
    expect(logged).toEqual([
      {
        level: reason === 'unknown-value-set' ? 'warning' : 'error',
        event: 'terminology-failure',
        reason,
        message: expect.not.stringContaining('loud'),
      },
    ]);
  },
);

test.each([
  ['loud', `Unknown code '${system}#loud' for in-memory expansion of ValueSet '${valueSet}'`],
  ['loud', `Unable to validate code ${system}#loud - No codes in ValueSet belong to CodeSystem with URL ${system}`],
  ['loud', `The provided code '${system}#loud' was not found in the value set '${valueSet}'`],
  ['unknown value set', `Unknown code '${system}#unknown value set'`],
])('the code "%s" is an error when the server says "%s"', async (code, message) => {
  const { check, logged } = await start(() => refusal(message));
  expect(await check(reportOn([code]))).toMatchObject([{ severity: 'error', code: 'code-invalid' }]);
  expect(logged).toEqual([]);
});

test('a code stays "not checked" when nothing is listening', async () => {
  const { check, stop, logged } = await start(knowsRed);
  await stop();
  expect(await check(reportOn(['loud']))).toEqual([notChecked]);
  expect(logged).toMatchObject([{ reason: 'unreachable' }]);
});

test('a server that failed is left alone for a while, then tried again', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  let up = false;
  const { check, requests } = await start((request) => (up ? knowsRed(request) : { status: 503 }));
  await check(reportOn(['red']));
  up = true;
  expect(await check(reportOn(['red']))).toEqual([notChecked]);
  expect(requests).toHaveLength(1);
  vi.advanceTimersByTime(30_000);
  expect(await check(reportOn(['red']))).toEqual([]);
});

const SECRET = 'a secret: &é';
const byForm = ({ body }) => new URLSearchParams(body).get('client_secret') === SECRET;
const byBasic = ({ headers }) => headers.authorization === `Basic ${btoa('gateway:a%20secret%3A%20%26%C3%A9')}`;

/** A server on which every code is valid, for the holder of the latest token. */
async function startProtected(isClient) {
  const tokens = [];
  const { origin, requests } = await startMockServer((request) => {
    if (request.url !== '/token') {
      return request.headers.authorization === `Bearer ${tokens.at(-1)}` ? result(true) : { status: 401 };
    }
    if (!isClient(request)) return { status: 401, body: { error: 'invalid_client', error_description: SECRET } };
    tokens.push(`token-${tokens.length}`);
    return { body: { access_token: tokens.at(-1), token_type: 'Bearer', expires_in: 600 } };
  });
  const server = { url: origin, client: { tokenUrl: `${origin}/token`, id: 'gateway', secret: SECRET, scope: 'tx' } };
  const logged = [];
  return { server, tokens, requests, logged, check: createTerminologyCheck(server, (entry) => logged.push(entry)) };
}

test.each([
  ['in the form', byForm],
  ['by HTTP Basic', byBasic],
])('with the secret sent %s, one token serves until it is about to expire', async (_name, isClient) => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const { check, tokens, requests } = await startProtected(isClient);
  expect(await check(reportOn(['a'], ['b']))).toEqual([]);
  expect(await check(reportOn(['c']))).toEqual([]);
  expect(requests[0].body).toContain('grant_type=client_credentials&scope=tx');
  expect(tokens).toHaveLength(1);
  vi.advanceTimersByTime(590_000);
  expect(await check(reportOn(['d']))).toEqual([]);
  expect(tokens).toHaveLength(2);
});

test('a revoked token is replaced at once', async () => {
  const { check, tokens, logged } = await startProtected(byForm);
  await check(reportOn(['a']));
  tokens.push('for another client');
  expect(await check(reportOn(['b']))).toEqual([]);
  expect(logged).toEqual([]);
});

test('a refused client leaves codes "not checked", and is logged without its secret', async () => {
  const { check, logged } = await startProtected(() => false);
  expect(await check(reportOn(['a']))).toEqual([notChecked]);
  const message = 'The token endpoint of the terminology server gave no access token (HTTP 401).';
  expect(logged).toEqual([{ level: 'error', event: 'terminology-failure', reason: 'token', message }]);
});

test('the secret does not follow a redirect', async () => {
  const { origin, requests } = await startMockServer(() => ({ status: 307, headers: { Location: '/elsewhere' } }));
  const client = { tokenUrl: `${origin}/token`, id: 'gateway', secret: SECRET };
  expect(await probeTerminologyServer({ url: origin, client })).toMatch(/no access token \(HTTP 307\)/);
  expect(requests.map(({ url }) => url)).toEqual(['/token']);
});

test('the probe passes a working server, and says what is wrong with another', async () => {
  const { server } = await startProtected(byForm);
  expect(await probeTerminologyServer(server)).toBeUndefined();
  expect(await probeTerminologyServer({ url: server.url })).toMatch(/needs credentials \(HTTP 401\)/);
  const { origin } = await startMockServer(() => ({ status: 404 }));
  expect(await probeTerminologyServer({ url: origin })).toMatch(/its FHIR R4 base/);
});
