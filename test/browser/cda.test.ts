import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { caller } from '../support/callers.ts';
import { cdaOf, PDF, packaged, section } from '../support/cda.ts';
import { enclosing, summaryOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { newIhi, submissionOf } from '../support/synthetic.ts';
import { expectUsable, press, sees, signedIn, useChromium } from './support.ts';

useChromium();

const MEDICINES = `<table><caption>On discharge</caption><thead><tr><th>Medicine</th><th>Dose</th></tr></thead>
  <tbody><tr><td>Apixaban</td><td><content revised="delete">5 mg</content> 2.5 mg twice a day</td></tr></tbody></table>
  <paragraph>See <linkHtml href="https://example.org/">the leaflet</linkHtml>.</paragraph>`;
const REPORT = `<entry><observationMedia ID="report"><value mediaType="application/pdf">
  <reference value="report.pdf"/></value></observationMedia></entry>`;

test('the combined summary tells of a newer CDA package, which is shown inert and whose PDF opens', async () => {
  const gateway = await startGateway();
  onTestFinished(gateway.stop);
  const [clinic, ihi] = [await caller(gateway, 'user/*.cruds'), newIhi()];
  const sections =
    section('Medicines', MEDICINES) + section('Imaging', '<renderMultiMedia referencedObject="report"/>', REPORT);
  const xml = cdaOf(ihi, { made: '20260401', status: 'I', body: `<structuredBody>${sections}</structuredBody>` });
  const { patient } = await clinic.stored(enclosing(summaryOf(ihi)));
  const zip = packaged(xml.replace(/<birthTime.*?>/, ''), { 'report.pdf': PDF });
  await clinic.stored(submissionOf(ihi, zip, 'application/zip'));

  const page = await signedIn(gateway, clinic.token, `patient/${patient}`);
  await sees(page, '1 newer document exists that cannot be combined');
  await press(page, 'Documents (2)', 'link');
  await press(page, 'Read', 'link');
  for (const text of ['Zoë Synthetic', 'Preliminary', 'Sample Hospital', '2.5 mg twice a day', 'the leaflet'])
    await sees(page, text);
  expect(await page.locator('.narrative :is(a, img, script)').count()).toBe(0);
  // The package gives the patient another name than the summary does, which opens a review.
  expect(await page.locator('.cda').getByText('identity is under review').count()).toBe(1);
  await expectUsable(page, 'cda');

  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Open report.pdf')]);
  expect([download.suggestedFilename(), readFileSync(await download.path())]).toEqual(['report.pdf', PDF]);
});
