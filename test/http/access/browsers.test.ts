import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { caller, callerWith, EVERY_SCOPE } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { expectLeadingReason } from '../../support/replies.ts';
import { byIhi, newIhi, submissionOf } from '../../support/synthetic.ts';

const [LISTED, UNLISTED] = ['https://app.example', 'https://app.example.other.example'];
let gateway, admin, anyone, page;

beforeAll(async () => {
  gateway = await startGateway({ CORS_ORIGINS: `${LISTED}, https://second.example` });
  admin = await caller(gateway, EVERY_SCOPE);
  anyone = callerWith(gateway);
  page = await admin.stored(submissionOf(newIhi(), Buffer.from('<script>alert(1)</script>'), 'text/html'));
});
afterAll(() => gateway.stop());

const allowedOrigin = ({ headers }) => headers.get('access-control-allow-origin');
const preflight = (path, Origin) =>
  anyone.send('OPTIONS', path, undefined, {
    Origin,
    'Access-Control-Request-Method': 'POST',
    'Access-Control-Request-Headers': 'authorization,content-type',
  });

describe('CORS', () => {
  test('a listed origin may send a token, without cookies', async () => {
    const reply = await preflight('DocumentReference', LISTED);
    expect([reply.status, allowedOrigin(reply)]).toEqual([204, LISTED]);
    expect(reply.headers.get('access-control-allow-headers')).toBe('authorization,content-type');
    expect(reply.headers.get('access-control-allow-credentials')).toBeNull();
  });

  test('a listed origin can read replies and refusals, with their headers', async () => {
    for (const who of [admin, anyone]) {
      const reply = await who.get(page.reference, { Origin: LISTED });
      expect(allowedOrigin(reply)).toBe(LISTED);
      expect(reply.headers.get('vary')).toMatch(/Origin/);
      expect(reply.headers.get('access-control-expose-headers')).toMatch(/ETag.*Location.*WWW-Authenticate/);
    }
  });

  test.each([UNLISTED, 'http://app.example', 'null'])('%s is not let in', async (Origin) => {
    expect(allowedOrigin(await preflight('DocumentReference', Origin))).toBeNull();
    expect(allowedOrigin(await admin.get(page.reference, { Origin }))).toBeNull();
    expect(allowedOrigin(await admin.get('Patient/metadata', { Origin }))).toBeNull();
  });

  test.each(['metadata', '.well-known/smart-configuration', 'shl/secret', 'shl/files/ticket'])(
    '%s is open to any origin',
    async (path) => {
      expect(allowedOrigin(await preflight(path, UNLISTED))).toBe('*');
      expect(allowedOrigin(await anyone.get(path, { Origin: UNLISTED }))).toBe('*');
    },
  );
});

test('patient data is never cached', async () => {
  for (const path of [
    page.reference,
    page.content,
    `List?${byIhi(page.ihi)}`,
    `Patient/${page.patient}`,
    'AuditEvent',
  ]) {
    const { status, headers } = await admin.get(path);
    expect([status, headers.get('cache-control')]).toEqual([200, 'no-store']);
  }
});

test('a stored web page is served unchanged, but so that no browser runs it', async () => {
  const { text, headers } = await admin.get(page.content);
  expect(text).toBe(page.bytes.toString());
  expect(headers.get('content-security-policy')).toMatch(/^sandbox; default-src 'none'/);
  expect(headers.get('x-content-type-options')).toBe('nosniff');
  expect(headers.get('content-disposition')).toBe('attachment');
});

test('a client over its rate gets 429, which is recorded, and other clients do not', async ({ onTestFinished }) => {
  const limited = await startGateway({ RATE_LIMIT_PER_MINUTE: '3' });
  onTestFinished(limited.stop);
  const replies = [];
  for (const sub of 'abcd') replies.push(await (await caller(limited, EVERY_SCOPE, { sub })).get('Patient?_id=1'));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 429]);
  expectLeadingReason(replies[3], 429, /3 requests a minute/);
  expect(replies[3].headers.get('retry-after')).toMatch(/^[1-9]\d?$/);

  const other = await caller(limited, EVERY_SCOPE, { client_id: 'other' });
  expect(await other.listed('AuditEvent?agent=d')).toMatchObject([{ outcomeDesc: '429 throttled' }]);
});
