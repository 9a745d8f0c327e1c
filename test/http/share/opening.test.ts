import { decodeJwt, SignJWT } from 'jose';
import jsQR from 'jsqr';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { MAX_USES, MAX_WRONG_PASSCODES } from '../../../src/features/share-links/status.ts';
import { serialise } from '../../../src/fhir/parse.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { caller, callerWith, EVERY_SCOPE } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { expectLeadingReason } from '../../support/replies.ts';
import { newIhi, replacing, submissionOf, summarySubmission } from '../../support/synthetic.ts';
import { askForManifest, linksOf, makeLink, SHARER } from './support.ts';

const recipient = 'Example Clinic';
let gateway, admin, sharer, anyone, summary;

beforeAll(async () => {
  gateway = await startGateway();
  admin = await caller(gateway, EVERY_SCOPE);
  sharer = await caller(gateway, SHARER);
  anyone = callerWith(gateway);
  summary = await admin.stored(summarySubmission(newIhi()));
});
afterAll(() => gateway.stop());

const ask = (link, request) => askForManifest(gateway, link, request);
const locationOf = async (link) => (await ask(link, { embeddedLengthMax: 0 })).json.files[0].location;
const statusOf = async ({ id }) => (await linksOf(sharer)).find((link) => link.id === id).status;
const expectInactive = (reply) => expectLeadingReason(reply, 404, /^This link is not active\.$/);

/** Draws the squares of an SVG path as pixels, and scans them. */
function scan(svg) {
  const scale = 4;
  const size = Number(/viewBox="0 0 (\d+)/.exec(svg)[1]) * scale;
  const pixels = new Uint8ClampedArray(size * size * 4).fill(255);
  for (const [, x, y] of svg.matchAll(/M(\d+),(\d+)h1v1h-1z/g)) {
    for (let row = y * scale; row < y * scale + scale; row++) {
      const start = (row * size + x * scale) * 4;
      pixels.fill(0, start, start + scale * 4);
    }
  }
  return jsQR(pixels, size, size).data;
}

describe('an independent receiver', () => {
  test.each([1_000_000, 100])('opens a link with embeddedLengthMax %i', async (embeddedLengthMax) => {
    const link = await makeLink(sharer, summary, { label: 'Résumé 📄', passcode: 'open sesame' });
    expect(link.payload).toMatchObject({ flag: 'P', label: 'Résumé 📄', exp: Date.parse(link.expires) / 1000 });
    expect(link.payload.url).toMatch(new RegExp(`^${gateway.baseUrl}/shl/[\\w-]{43}$`));

    const { manifest, fhirResources } = await link.receiver.resolveSHL({
      recipient,
      passcode: 'open sesame',
      embeddedLengthMax,
    });
    expect(fhirResources).toEqual([JSON.parse(summary.bytes)]);
    expect('embedded' in manifest.files[0]).toBe(embeddedLengthMax > 100);
  });

  test.each([
    ['XML', 'application/fhir+xml', (json) => Buffer.from(serialise(JSON.parse(json), 'xml'))],
    ['UTF-16', 'application/fhir+json', (json) => Buffer.from(`\uFEFF${json}`, 'utf16le')],
    ['300 KB', 'application/fhir+json', (json) => Buffer.from(json + ' '.repeat(300_000))],
  ])('gets JSON for a summary published as %s', async (_, mediaType, encode) => {
    const { ihi, bytes, uniqueId } = summarySubmission(newIhi());
    const document = await admin.stored(submissionOf(ihi, encode(bytes.toString()), mediaType, {}, uniqueId));
    const link = await makeLink(sharer, document);
    const { fhirResources } = await link.receiver.resolveSHL({ recipient });
    expect(fhirResources).toMatchObject([{ resourceType: 'Bundle', identifier: { value: uniqueId } }]);

    const file = await anyone.get(await locationOf(link));
    expect(file.headers.get('content-type')).toBe('application/jose');
    const header = JSON.parse(Buffer.from(file.text.split('.')[0], 'base64url'));
    expect(header).toEqual({ alg: 'dir', enc: 'A256GCM', cty: 'application/fhir+json' });
  });

  test('scans the QR code as the link, behind the console', async () => {
    const { qrCode, link } = await makeLink(sharer, summary, { label: '語'.repeat(80) });
    expect(scan(qrCode)).toBe(`${gateway.origin}/#${link}`);
  });
});

describe('a passcode', () => {
  test('is counted when wrong, over the whole life of the link, and not when missing', async () => {
    const link = await makeLink(sharer, summary, { passcode: '4821' });
    const remaining = async (passcode) => {
      const { status, json } = await ask(link, { passcode });
      return status === 401 ? json.remainingAttempts : status;
    };
    expect([await remaining(), await remaining('0000'), await remaining('4821')]).toEqual([10, 9, 200]);
    for (let left = 8; left >= 0; left--) expect(await remaining('0000')).toBe(left);
    expectInactive(await ask(link, { passcode: '4821' }));
    expect(await statusOf(link)).toBe('locked');
  });

  test('cannot be guessed more often by guessing at once', async () => {
    const link = await makeLink(sharer, summary, { passcode: '4821' });
    const replies = await Promise.all(
      Array.from({ length: 25 }, (_, guess) => ask(link, { passcode: `guess ${guess}` })),
    );
    const answered = replies.filter(({ status }) => status === 401).map(({ json }) => json.remainingAttempts);
    expect(answered.sort()).toEqual([...Array(MAX_WRONG_PASSCODES).keys()]);
    expect(replies.filter(({ status }) => status === 404)).toHaveLength(25 - MAX_WRONG_PASSCODES);
  });

  test('lets in every receiver who has it, at once', async () => {
    const link = await makeLink(sharer, summary, { passcode: 'caf\u00e9' });
    const replies = await Promise.all(Array.from({ length: 12 }, () => ask(link, { passcode: 'cafe\u0301' })));
    expect(replies.map(({ status }) => status)).toEqual(Array(12).fill(200));
  });
});

describe('a link and the address of its file both die', () => {
  test.each([
    ['revoked', 'revoked', (link) => sharer.send('DELETE', `share-links/${link.id}`)],
    ['retracted', 'withdrawn', (_, document) => admin.retract(document)],
    ['replaced', 'withdrawn', (_, document) => admin.stored(summarySubmission(document.ihi, replacing(document)))],
    [
      'expired',
      'expired',
      ({ id }) => write(`update share_links set expires = ${Date.now() - 1000} where id = '${id}'`),
    ],
    ['used too often', 'locked', ({ id }) => write(`insert into share_attempts values ('${id}', ${MAX_USES}, 0)`)],
  ])('when %s', async (_, status, end) => {
    const document = await admin.stored(summarySubmission(newIhi()));
    const link = await makeLink(sharer, document);
    const location = await locationOf(link);
    await end(link, document);
    expectInactive(await ask(link));
    expectInactive(await anyone.get(location));
    expect(await statusOf(link)).toBe(status);
  });

  test('when erased, and its encrypted copy goes too', async () => {
    const document = await admin.stored(summarySubmission(newIhi()));
    const link = await makeLink(sharer, document);
    const location = await locationOf(link);
    const settings = { BASE_URL: gateway.baseUrl, TIME_ZONE: 'UTC' };
    await erase(gateway, { documentId: document.id }, { operator: 'test', reason: 'test' }, settings);
    expectInactive(await ask(link));
    expectInactive(await anyone.get(location));
    expect(await gateway.documents.get(link.id)).toBeUndefined();
  });

  const write = (sql) => gateway.database.batch([{ sql, parameters: [] }]);
});

test("a file's address is short-lived, and cannot be made from the link's id", async () => {
  const link = await makeLink(sharer, summary);
  const { exp } = decodeJwt((await locationOf(link)).split('/').at(-1));
  expect(exp * 1000 - Date.now()).toBeLessThan(3_600_000);

  const [{ file_secret }] = await gateway.sql(`select file_secret from share_links where id = '${link.id}'`);
  const ticket = (expiry, secret) =>
    new SignJWT({ sub: link.id, exp: expiry })
      .setProtectedHeader({ alg: 'HS256' })
      .sign(Buffer.from(secret, 'base64url'));
  expect((await anyone.get(`shl/files/${await ticket(exp, file_secret)}`)).status).toBe(200);
  for (const bad of [await ticket(exp - 3600, file_secret), await ticket(exp, link.payload.key), link.id, '%00']) {
    expectInactive(await anyone.get(`shl/files/${bad}`));
  }
  expectInactive(await anyone.post(`shl/${link.id}`, { recipient }));
});

test.each([
  ['{}', /recipient/],
  ['[]', /object/],
  ['{"recipient":', /line 1/],
  ['{"recipient":"a","passcode":4821}', /passcode/],
])('the manifest request %s is refused', async (body, reason) => {
  expectLeadingReason(await anyone.post((await makeLink(sharer, summary)).payload.url, body), 400, reason);
});

test('each use is audited, with the name that the receiver gave', async () => {
  const document = await admin.stored(summarySubmission(newIhi()));
  const link = await makeLink(sharer, document, { passcode: '4821' });
  await ask(link, { passcode: 'none', recipient: '<b>Guesser</b>\u0000' });
  await link.receiver.resolveSHL({ recipient, passcode: '4821', embeddedLengthMax: 100 });
  await sharer.send('DELETE', `share-links/${link.id}`);
  await ask(link);

  const records = await admin.listed(`AuditEvent?entity=${document.reference}&subtype=disclose&_sort=date`);
  expect(records.map(({ agent, outcomeDesc }) => [agent[0].who.display.split(/[:,] /).at(-1), outcomeDesc])).toEqual([
    ['<b>Guesser</b>\uFFFD', '401 wrong-passcode'],
    [recipient, undefined],
    ['fetching its file', undefined],
    [recipient, '404 revoked'],
  ]);
  for (const { entity } of records) expect(entity[1].what.identifier.value).toBe(link.id);
});

test('the gateway keeps neither the key, the secret in the URL, nor the passcode', async () => {
  const passcode = 'correct horse';
  const link = await makeLink(sharer, summary, { passcode });
  await link.receiver.resolveSHL({ recipient, passcode });

  const file = new TextDecoder().decode(await gateway.documents.get(link.id));
  const tables = await Promise.all(
    ['share_links', 'share_attempts', 'resources'].map((table) => gateway.sql(`select * from ${table}`)),
  );
  const kept = JSON.stringify([file, tables, gateway.logs]);
  expect(kept).toContain(link.id);
  for (const secret of [link.payload.key, link.payload.url.slice(-43), passcode]) expect(kept).not.toContain(secret);
  expect(file).not.toContain(summary.ihi);
});
