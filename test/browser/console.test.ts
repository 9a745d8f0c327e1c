import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { writeJson } from '../../src/fhir/json.ts';
import { serialise } from '../../src/fhir/parse.ts';
import { startAuthorisationServer } from '../support/authorisation-server.ts';
import { summaryOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { spawnGateway } from '../support/gateway-process.ts';
import { plainClient } from '../support/plain-client.ts';
import { scratchFolder } from '../support/scratch.ts';
import { newIhi, replacing, summarySubmission } from '../support/synthetic.ts';

let browser;
beforeAll(async () => {
  const executablePath =
    process.env.CHROMIUM ??
    process.env.PATH.split(delimiter)
      .map((folder) => join(folder, 'chromium'))
      .find(existsSync);
  if (!executablePath) throw new Error('Chromium is needed: put it on the PATH, or name it in CHROMIUM.');
  browser = await chromium.launch({ executablePath, args: ['--disable-quic'] });
});
afterAll(() => browser?.close());

async function visit(url, viewport = { width: 1100, height: 800 }) {
  const page = await browser.newPage({ viewport, timezoneId: 'Australia/Sydney' });
  page.setDefaultTimeout(30_000);
  onTestFinished(() => page.close());
  await page.goto(url);
  return page;
}

const press = (page, name, role = 'button') => page.getByRole(role, { name, exact: true }).first().click();
const sees = (page, text) => page.getByText(text).first().waitFor();
const asFile = (buffer) => ({ name: 'summary.json', mimeType: 'application/json', buffer });

/** Also saves a picture, when SCREENSHOTS names a folder. */
async function expectUsable(page, name) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate('axe.run()');
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
  expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
  expect(await page.evaluate('document.documentElement.scrollWidth <= innerWidth')).toBe(true);
}

async function find(page, ihi) {
  await press(page, 'Find', 'link');
  await page.getByLabel('IHI').fill(ihi);
  await page.keyboard.press('Enter');
}

describe.each(['node', 'workerd'])('on %s', (host) => {
  let gateway;
  let token;
  beforeAll(async () => {
    gateway = await startGateway({}, host);
    token = await gateway.token({ scope: 'user/*.cruds __share', sub: 'synthetic-clinician' });
  });
  afterAll(() => gateway?.stop());

  async function signedIn(viewport) {
    const page = await visit(`${gateway.origin}/#publish`, viewport);
    await page.getByText('Paste a token').click();
    await page.getByLabel('Access token').fill(token);
    await page.keyboard.press('Enter');
    return page;
  }

  test('a summary is checked with no request, and an issue is shown with its line', async () => {
    const page = await visit(gateway.origin);
    const source = page.getByLabel('Paste or drop');
    await source.waitFor();
    const requests = [];
    page.on('request', (request) => requests.push(request.url()));

    const text = summarySubmission(newIhi()).bytes.toString().replace('"female"', '"F"');
    await source.fill(text);
    await sees(page, `Error · line ${text.split('\n').findIndex((line) => line.includes('"F"')) + 1}`);
    expect(await page.locator('pre').first().textContent()).toContain('"gender": "F"');
    await expectUsable(page, 'check');
    await page
      .getByLabel('choose a file')
      .setInputFiles(asFile(Buffer.from(`\uFEFF${serialise(summaryOf(newIhi()), 'xml')}`, 'utf16le')));
    await page.getByRole('heading', { name: 'Valid', exact: true }).waitFor();
    expect(requests).toEqual([]);
  });

  test('a summary is published, read, found, downloaded and audited', async () => {
    const page = await signedIn();
    const { ihi, bytes } = summarySubmission(newIhi());
    await page.getByLabel('FHIR document').setInputFiles(asFile(bytes));
    await press(page, 'Publish');
    await press(page, 'Read it', 'link');
    await sees(page, 'Noeline Ruth Harcourt');
    expect((await page.locator('h2').allTextContents()).slice(0, 3).join()).toMatch(/Allerg.*,Medic.*,.*Problem/i);
    await expectUsable(page, 'summary');
    await page.emulateMedia({ colorScheme: 'dark' });
    await expectUsable(page, 'summary-dark');
    await page.emulateMedia({ media: 'print' });
    expect(await page.getByRole('navigation').isVisible()).toBe(false);
    await expectUsable(page, 'summary-print');
    await page.emulateMedia({ media: 'screen' });

    await find(page, ihi);
    const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Download')]);
    expect(readFileSync(await download.path()).equals(bytes)).toBe(true);
    await press(page, 'Who has read it');
    await sees(page, 'synthetic-clinician');
  });

  test('on a phone, a replacement is shown and shared, and the link opens until it is revoked', async () => {
    const [ihi, client, phone] = [newIhi(), plainClient(gateway.baseUrl, token), { width: 375, height: 900 }];
    await client.published(summarySubmission(ihi, replacing(await client.published(summarySubmission(ihi)))));
    const page = await signedIn(phone);
    await find(page, ihi);
    await sees(page, 'Replaced by');
    await press(page, 'Share');
    await page.getByLabel('Passcode').fill('482915');
    await press(page, 'Make link');
    const recipient = await visit(await page.getByLabel('shown only once').inputValue(), phone);
    await expectUsable(page, 'share');

    await recipient.getByLabel('Your name').fill('Synthetic recipient');
    for (const [passcode, text] of [
      ['0000', 'Attempts left: 9'],
      ['482915', 'Noeline Ruth Harcourt'],
    ]) {
      await recipient.getByLabel('Passcode').fill(passcode);
      await press(recipient, 'Open');
      await sees(recipient, text);
    }
    await expectUsable(recipient, 'opened');
    await press(page, 'Revoke');
    await sees(page, 'revoked');
    await press(recipient, 'Open');
    await sees(recipient, 'expired or been withdrawn');
  });

  test.each([
    ['confirmed', 1],
    ['refuted', 0],
    ['entered-in-error', 0],
  ])('"no known allergy" that is %s shows "None known" %i times', async (code, times) => {
    const bundle = summaryOf(newIhi());
    Object.assign(bundle.entry.find(({ resource }) => resource.resourceType === 'AllergyIntolerance').resource, {
      code: { coding: [{ system: 'http://snomed.info/sct', code: '716186003' }] },
      verificationStatus: { coding: [{ code }] },
    });
    const page = await signedIn();
    await page.route('**/fhir/Bundle/denial', (route) => route.fulfill({ body: writeJson(bundle) }));
    await page.evaluate("location.hash = '#read/denial'");
    await sees(page, 'Noeline Ruth Harcourt');
    expect(await page.getByText('None known', { exact: true }).count()).toBe(times);
  });

  test('markup in a name or a narrative stays inert, and absences are told apart', async () => {
    const markup = '<img src="x" onerror="window.ran=1"/><script>window.ran=1</script>';
    const bundle = summaryOf(newIhi(), ({ composition, patient }) => {
      patient.name[0].family = markup;
      const reason = (code) => ({ entry: undefined, emptyReason: { coding: [{ code }] } });
      Object.assign(composition.section[0], reason('nilknown'));
      Object.assign(composition.section[1], reason('notasked'));
      composition.section[2].text.div = `<div>Kept${markup}<a href="javascript:window.ran=1">link</a></div>`;
    });
    const page = await signedIn();
    // The gateway would refuse this narrative, so the reply is stood in for.
    await page.route('**/fhir/Bundle/hostile', (route) => route.fulfill({ body: writeJson(bundle) }));
    await page.evaluate("location.hash = '#read/hostile'");
    await sees(page, 'Kept');

    expect(await page.locator('h1').textContent()).toContain(markup);
    expect(await page.locator('article').locator('script, a, [onerror], [src]').count()).toBe(0);
    expect(await page.evaluate('window.ran')).toBeUndefined();
    expect((await page.locator('article p > strong').allTextContents()).sort()).toEqual(['None known', 'Not recorded']);
  });

  test('the API reference lists the routes, under a strict policy and with no development token', async () => {
    const page = await visit(`${gateway.origin}/#api`);
    await page.getByText('ITI-105 Simplified Publish').click();
    await expectUsable(page, 'api');
    expect((await fetch(gateway.origin)).headers.get('Content-Security-Policy')).toContain(
      "default-src 'none'; script-src 'self';",
    );
    expect((await fetch(`${gateway.origin}/console/dev-token`, { method: 'POST' })).status).toBe(404);
  });
});

test('sign-in by SMART launch with PKCE gives a token that works', async () => {
  const server = await startAuthorisationServer();
  const gateway = await startGateway({ AUTH_ISSUER: server.issuer, AUTH_JWKS: '', CONSOLE_CLIENT_ID: 'console' });
  onTestFinished(() => gateway.stop().then(server.stop));
  server.context.audience = gateway.baseUrl;

  const page = await visit(gateway.origin);
  await press(page, 'Sign in');
  await sees(page, 'Sign out');
  await find(page, newIhi());
  await sees(page, 'No documents were found');
  expect(page.url()).toBe(`${gateway.origin}/#find`);
});

test('under --dev, sign-in is one click', async () => {
  const folder = scratchFolder();
  const gateway = await spawnGateway({ DATA_DIR: folder.path }, { args: ['serve', '--dev'] });
  onTestFinished(() => gateway.stop().then(folder.remove));

  const page = await visit(new URL('/', gateway.baseUrl).href);
  await press(page, 'Sign in for development');
  await sees(page, 'Sign out');
  await find(page, newIhi());
  await sees(page, 'No documents were found');
  expect(await page.evaluate('localStorage.length + sessionStorage.length')).toBe(0);
});
