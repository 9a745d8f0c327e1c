import { afterAll, beforeAll, expect, test } from 'vitest';
import { serialise } from '../../src/fhir/parse.ts';
import { summaryOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { plainClient } from '../support/plain-client.ts';
import { newIhi, summarySubmission } from '../support/synthetic.ts';
import { asFile, expectUsable, goTo, press, sees, signedIn, useChromium, visit } from './support.ts';

useChromium();

let gateway, token;
beforeAll(async () => {
  gateway = await startGateway();
  token = await gateway.token({ scope: 'user/DocumentReference.crus' });
});
afterAll(() => gateway?.stop());

const open = (page, ...files) => page.getByLabel('Open files').setInputFiles(files);
const verdict = (page, name) => page.getByRole('heading', { name, exact: true }).waitFor();

test('files are checked with no request: issues are grouped, marked, jumped to and put right', async () => {
  const page = await visit(`${gateway.origin}/#check`);
  await page.getByLabel('FHIR JSON or XML').waitFor();
  page.requests.length = 0;

  const text = summarySubmission(newIhi()).bytes.toString().replace('"female"', '"F"');
  const line = text.split('\n').findIndex((each) => each.includes('"F"')) + 1;
  await open(page, asFile(text.replace(/"status": "active",/g, ''), 'faulty.json'));
  await verdict(page, 'Invalid: 4 errors');
  await sees(page, 'Checked against AU Patient Summary');
  const causes = await page.locator('.cause', { hasText: 'Error' }).allInnerTexts();
  expect(causes).toHaveLength(2);
  expect(causes).toContainEqual(expect.stringMatching(/Patient\.gender.*"gender": "F"/s));
  expect(causes).toContainEqual(expect.stringMatching(/3 places.*"resourceType": "MedicationStatement"/s));

  await press(page, `Line ${line}`);
  expect(await page.locator('.cm-activeLine').textContent()).toContain('"gender": "F"');
  const topOf = async (locator) => Math.round((await locator.boundingBox()).y);
  const number = page.locator('.cm-lineNumbers').getByText(String(line), { exact: true });
  await expect
    .poll(async () => (await topOf(number)) - (await topOf(page.locator('.cm-activeLine'))), { timeout: 45_000 })
    .toBe(0);
  await page.locator('.cm-lint-marker-error').filter({ visible: true }).first().waitFor();
  expect(await page.locator('.cm-scroller').evaluate((element) => getComputedStyle(element).display)).toBe('flex');
  await expectUsable(page, 'workbench');
  await page.keyboard.press('Shift+End');
  await page.keyboard.insertText('"gender": "female",');
  await verdict(page, 'Invalid: 3 errors');

  await press(page, 'Preview');
  await sees(page, 'This is a preview of an invalid file');
  await sees(page, 'Anaphylaxis (severe)');
  await expectUsable(page, 'preview');
  await press(page, 'Edit');

  await open(page, asFile(Buffer.from(`\uFEFF${serialise(summaryOf(newIhi()), 'xml')}`, 'utf16le'), 'other.xml'));
  await verdict(page, 'Valid');
  await page.getByRole('button', { name: 'faulty.json Invalid: 3 errors' }).waitFor();
  await page.getByLabel('Profile').selectOption({ label: 'International Patient Summary' });
  await sees(page, 'Checked against International Patient Summary');

  await press(page, 'Must Support');
  await sees(page, /2 summaries cover \d+ of the \d+ elements/);
  await page.locator('summary', { hasText: 'Immuni' }).first().click();
  expect(await page.getByRole('row', { name: 'lotNumber' }).innerText()).toMatch(/0 of 2\s+not seen/);
  await expectUsable(page, 'must-support');
  expect(page.requests.filter((url) => !url.startsWith('data:'))).toEqual([]);
});

test('a file of any shape gets a verdict, and as much of a preview as it allows', async () => {
  const page = await visit(`${gateway.origin}/#check`);
  await page.getByLabel('FHIR JSON or XML').fill('{"resourceType": "Bundle",\n<img src=x onerror=ran=1>');
  await verdict(page, 'Invalid: 1 error');
  await sees(page, 'Line 2');
  expect(await page.locator('main img').count()).toBe(0);
  await press(page, 'Preview');
  await sees(page, 'nothing to preview');

  const malformed = summaryOf(newIhi(), ({ bundle, composition, patient }) => {
    patient.name = 'Harcourt';
    composition.section[2].entry = { reference: 7 };
    composition.section[3].text.div = 7;
    bundle.entry[5].resource.dosage = 'twice a day';
    bundle.entry.splice(6, 1, null);
  });
  await open(page, asFile(malformed));
  for (const text of [
    'The heading cannot be shown',
    'A section cannot be shown',
    'twice a day',
    'not in the document',
    'Anaphylaxis (severe)',
  ])
    await sees(page, text);
});

test('a summary is published, replaced and retracted', async () => {
  const [page, ihi] = [await signedIn(gateway, token, 'check'), newIhi()];
  const client = plainClient(gateway.baseUrl, token);
  const count = async (status) => (await client.documentsOf(ihi, status)).length;
  await open(page, asFile(summaryOf(ihi)));
  await press(page, 'Publish');
  await sees(page, /^Published\./);
  await press(page, 'Publish');
  await sees(page, 'Already published');

  const correction = asFile(serialise(summaryOf(ihi), 'xml').replaceAll('><entry>', '>\r\n<entry>'), 'correction.xml');
  await open(page, correction);
  await page.getByRole('button', { name: 'correction.xml' }).waitFor();
  await press(page, 'Replace or retract an earlier one');
  await press(page, 'Replace with this file');
  await expectUsable(page, 'replace');
  await press(page, 'Confirm');
  await sees(page, /^Published\./);
  expect(await count('superseded')).toBe(1);
  const [current] = await client.documentsOf(ihi);
  expect(current.content[0].attachment.size).toBe(correction.buffer.length);

  await page.getByRole('button', { name: 'Replace with this file' }).waitFor({ state: 'detached' });
  await press(page, 'Retract');
  await press(page, 'Confirm');
  await sees(page, 'no current documents');
  expect(await count('entered-in-error')).toBe(1);
});

test('the publisher of a restricted summary is told why it cannot read it', async () => {
  const page = await signedIn(gateway, token, 'check');
  await open(
    page,
    asFile(summaryOf(newIhi(), ({ composition }) => Object.assign(composition, { confidentiality: 'R' }))),
  );
  const [response] = await Promise.all([page.waitForResponse('**/fhir/Bundle'), press(page, 'Publish')]);
  await sees(page, 'You cannot read it back, because it is labelled restricted');
  await goTo(page, `read/${response.headers().location.split('/').at(-1)}`);
  await sees(page, 'It may be labelled restricted');
});
