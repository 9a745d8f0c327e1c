import { afterAll, beforeAll, expect, test } from 'vitest';
import { A, B, patientOf, staffOf } from '../support/consents.ts';
import { startGateway } from '../support/gateway.ts';
import { newIhi, summarySubmission } from '../support/synthetic.ts';
import { expectUsable, press, sees, signedIn, useChromium } from './support.ts';

useChromium();

let gateway;
beforeAll(async () => {
  gateway = await startGateway({ ACCESS_POLICY: 'network' });
});
afterAll(() => gateway?.stop());

async function myRecord() {
  const { patient } = await (await staffOf(gateway, A)).stored(summarySubmission(newIhi()));
  const own = await patientOf(gateway, patient);
  const saved = async () => (await own.found('Consent?status=active')).map(({ provision }) => provision.type);
  return { page: await signedIn(gateway, own.token, 'me'), saved };
}

test("a patient's menu has nothing that is meant for vendors", async () => {
  const { page } = await myRecord();
  expect(await page.getByRole('navigation', { name: 'Pages' }).getByRole('link').allInnerTexts()).toEqual([
    'My record',
    'Open a link',
  ]);
});

test('the consent form chooses nothing for the patient, and says the effect before it saves', async () => {
  const { page, saved } = await myRecord();
  const [who, answer] = [page.getByLabel(/^Who/), page.getByLabel('Can they read')];
  const effect = async () => {
    await press(page, 'See what this would do');
    return page.getByRole('alert').innerText();
  };
  await press(page, 'See what this would do');
  expect([await who.inputValue(), await answer.inputValue()]).toEqual(['', '']);
  expect(await page.getByText('Save my choice').count()).toBe(0);

  await who.selectOption('Everybody');
  await answer.selectOption('No');
  expect(await effect()).toMatch(/Nobody may read my documents.*will not see the allergies/s);
  await expectUsable(page, 'consent-effect');
  await answer.selectOption('Yes');
  expect(await page.getByText('Save my choice').count()).toBe(0);
  await answer.selectOption('No');
  await effect();
  expect(await saved()).toEqual([]);
  await press(page, 'Save my choice');
  await sees(page, 'Withdraw');
  expect(await saved()).toEqual(['deny']);
  expect(await who.inputValue()).toBe('');

  await who.selectOption('Another clinic');
  await answer.selectOption('Yes');
  await page.getByLabel('HPI-O').fill('123');
  expect(await effect()).toContain('has 16 digits');
  await page.getByLabel('HPI-O').fill(B);
  await press(page, 'See what this would do');
  await sees(page, `The clinic with HPI-O ${B} may read my documents.`);
  await sees(page, 'You keep your earlier choice: Nobody may read my documents.');
  await press(page, 'Cancel');
  expect(await saved()).toEqual(['deny']);
});
