import { afterAll, beforeAll, expect, test } from 'vitest';
import { IDRIS_IHI, JUNE_IHI } from '../../src/demo/network.ts';
import { spawnGateway } from '../support/gateway-process.ts';
import { scratchFolder } from '../support/scratch.ts';
import { card, expectUsable, find, press, sees, useChromium, visit } from './support.ts';

useChromium();

let folder, gateway;
beforeAll(async () => {
  folder = scratchFolder();
  gateway = await spawnGateway({ DATA_DIR: folder.path }, { args: ['serve', '--dev'] });
});
afterAll(() => gateway?.stop().then(folder.remove));

async function as(role) {
  const page = await visit(new URL('/', gateway.baseUrl).href);
  await press(page, `Sign in as a ${role}`);
  await sees(page, 'Sign out');
  return page;
}

test('a clinician sees what every clinic recorded, and where they disagree', async () => {
  const page = await as('clinician');
  await sees(page, 'Mara Synthetic');
  const allergies = await card(page, 'Allergies').innerText();
  expect(allergies).toMatch(
    /Penicillin.*disagree.*"none known" was stated by Demo Street After Hours, 6 Sept? 2025 and by Example Creek/s,
  );
  expect(allergies).toMatch(
    /Penicillin\s+Anaphylaxis \(severe\)\s+High criticality.*Sample Bay Hospital, 21 Aug 2025/s,
  );
  expect(await page.locator('.disputed').allInnerTexts()).toEqual([
    expect.stringMatching(
      /differ on Metformin.*Example Creek Family Practice, 16 Jun 2025.*Stopped.*Sample Bay Hospital/s,
    ),
  ]);
  const sourcesOf = (name) => page.locator('.entry', { hasText: name }).locator('summary .source').allInnerTexts();
  expect(await sourcesOf('Bisoprolol')).toEqual([
    expect.stringContaining('Sample Bay'),
    expect.stringContaining('Example Creek'),
  ]);
  expect(await sourcesOf('Cellulitis')).toEqual([expect.stringMatching(/Demo Street.*Preliminary/s)]);
  expect(await page.getByText('coded entries differ').count()).toBe(0);
  await expectUsable(page, 'combined');
  await page.emulateMedia({ media: 'print' });
  expect(await page.locator('nav, button').filter({ visible: true }).count()).toBe(0);
  await page.emulateMedia({ media: 'screen' });
  await page.reload();
  await press(page, 'Documents (4)', 'link');
  await sees(page, 'Latest summary');
  expect(await card(page, 'Demo Street').innerText()).toMatch(
    /Latest summary\s+Preliminary.*Author Dr Placeholder\s*Published by 800362/s,
  );
  await expectUsable(page, 'demo-timeline');
  await press(page, 'Change role', 'link');
  await expectUsable(page, 'home');
});

test('a vendor finds the mistakes in one synthetic file, and the other is valid', async () => {
  const page = await as('vendor');
  await press(page, 'Open two synthetic files');
  await page.getByRole('button', { name: 'with-mistakes.json Invalid: 4 errors' }).waitFor();
  await page.getByRole('button', { name: 'corrected.json Valid' }).waitFor();
  await press(page, 'Publish');
  await page.getByRole('alert').getByText('"F" is not in the required value set').waitFor();
});

test('a patient sees who has read their summaries, and shares them combined', async () => {
  const page = await as('patient');
  await card(page, 'Who has read').getByText('Dr Specimen (Sample Bay Hospital)').waitFor();
  await press(page, 'Make link');
  await sees(page, 'Can be opened');
  await expectUsable(page, 'my-record');
  const recipient = await visit(await page.getByLabel('shown only once').inputValue());
  await recipient.getByLabel('Your name').fill('Synthetic recipient');
  await press(recipient, 'Open');
  await sees(recipient, 'Penicillin');
  await press(page, 'Revoke');
  await sees(page, 'Revoked');
});

test("a patient's consent is shown in plain words, and is enforced", async () => {
  const [page, clinician] = [await as('patient'), await as('clinician')];
  const choices = () => card(page, 'My consent').locator('.entry strong').allInnerTexts();
  async function choose(who, answer, expected) {
    await page.getByLabel(/^Who/).selectOption({ label: who });
    await page.getByLabel('Can they read').selectOption({ label: answer });
    await press(page, 'See what this would do');
    await press(page, 'Save my choice');
    await expect.poll(async () => (await choices()).sort(), { timeout: 45_000 }).toEqual(expected);
    await clinician.reload();
  }
  await sees(page, 'Anybody who is signed in to this network may read my documents.');

  // The clinic can still read the one summary that it published.
  await choose('Everybody', 'No', ['Nobody may read my documents.']);
  await sees(clinician, 'from 1 summary');
  await choose('Demo Street After Hours', 'Yes', [
    'Demo Street After Hours may read my documents.',
    'Nobody may read my documents.',
  ]);
  await sees(clinician, 'from 3 summaries');
  await choose('Demo Street After Hours', 'No', [
    'Demo Street After Hours may not read my documents.',
    'Nobody may read my documents.',
  ]);
  await sees(clinician, 'from 1 summary');
  await expectUsable(page, 'consent');

  for (const sentence of ['Nobody may', 'may not read']) {
    const choice = page.locator('.entry', { hasText: sentence });
    await choice.getByRole('button', { name: 'Withdraw' }).click();
    await choice.waitFor({ state: 'detached' });
  }
  await clinician.reload();
  await sees(clinician, 'from 3 summaries');
});

test('a steward compares two records, merges them, and parts them again', async () => {
  const page = await as('steward');
  await sees(page, 'Idris Synthetic');
  await expectUsable(page, 'reviews');
  await press(page, 'Two records may be one person', 'link');
  expect(await page.getByRole('row', { name: 'Identifiers' }).innerText()).toMatch(
    /Differs.*IHI 8003.*Hospital number 40417/s,
  );
  await press(page, 'Merge Record B into Record A');
  await expectUsable(page, 'review');
  await press(page, 'Confirm');
  await sees(page, 'Record B has been merged into Record A');
  await sees(page, 'Closed: Completed');

  const [, source] = await page.locator('.record-id').allTextContents();
  await find(page, IDRIS_IHI);
  await sees(page, 'Documents (3)');
  expect(await card(page, 'Allergies').innerText()).toContain('Ibuprofen');
  await press(page, 'Reviews', 'link');
  await page.getByLabel('One IHI or Patient id').fill(IDRIS_IHI);
  await page.getByLabel('The other').fill(source);
  await press(page, 'Compare');
  await press(page, 'Unmerge');
  await press(page, 'Confirm');
  await sees(page, 'Merge Record B into Record A');
  await find(page, IDRIS_IHI);
  await sees(page, 'Documents (2)');
});

test("a steward takes a document's birth date, and closes its review", async () => {
  const page = await as('steward');
  await press(page, "A document's details differ from the patient's", 'link');
  const birthDates = () => page.getByRole('row', { name: 'Birth date' }).first().innerText();
  expect(await birthDates()).toMatch(/Differs\s+9 Mar 1971\s+3 Sept? 1971/);
  await press(page, "Use the document's details");
  await press(page, 'Confirm');
  await expect.poll(birthDates, { timeout: 30_000 }).toMatch(/^Birth date\s+3 Sept? 1971\s+3 Sept? 1971/);
  await press(page, 'It is put right');
  await sees(page, 'Closed: Completed');
  await press(page, 'All reviews', 'link');
  await press(page, 'Closed');
  await sees(page, 'June Synthetic');
});

test("a patient's own summary is marked", async () => {
  const page = await as('clinician');
  await find(page, JUNE_IHI);
  await press(page, 'Documents (3)', 'link');
  expect(await card(page, 'The patient').innerText()).toContain('Published by the patient');
});
