import { afterAll, beforeAll, expect, test } from 'vitest';
import { caller } from '../support/callers.ts';
import { A, B, HPIO, staffOf } from '../support/consents.ts';
import { ihiOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { ALDA, BORIS, stewardOf, summaryFor, token } from '../support/identity.ts';
import { newIdentifier, patientWith } from '../support/patient-feeds.ts';
import { succeeded } from '../support/replies.ts';
import { newIhi } from '../support/synthetic.ts';
import { card, expectUsable, press, sees, signedIn, useChromium } from './support.ts';

useChromium();

let gateway, steward;
beforeAll(async () => {
  gateway = await startGateway({ ACCESS_POLICY: 'network' });
  steward = await stewardOf(gateway);
});
afterAll(() => gateway?.stop());

const created = async (who, demographics) =>
  succeeded(await who.post('Patient', patientWith([newIdentifier()], demographics))).json.id;

test.each([
  ['two people', BORIS, true],
  ['one person', ALDA, false],
])(
  'a steward who merges the records of %s is told what the gateway finds before confirming',
  async (_, other, isWarned) => {
    const [target, source] = [await created(steward, ALDA), await created(steward, other)];
    const page = await signedIn(gateway, steward.token, `records/${target}/${source}`);
    await press(page, 'Merge Record B into Record A');
    const question = await page.getByRole('alert').filter({ hasText: 'It can be undone' }).innerText();
    expect(question.includes('seem to be different people')).toBe(isWarned);
    expect((await steward.read(`Patient/${source}`)).link).toBeUndefined();
    await press(page, 'Confirm');
    await sees(page, 'Record B has been merged into Record A');
  },
);

test('a steward sees who stated each fact, by name where the directory has one, a disputed death, and what a carer published', async () => {
  const [a, b] = await Promise.all([A, B].map((hpio) => staffOf(gateway, hpio)));
  succeeded(
    await b.post('Organization', {
      resourceType: 'Organization',
      name: 'Synthetic Hospital',
      identifier: [{ system: HPIO, value: B }],
    }),
  );
  const ihi = ihiOf(newIhi());
  const { patient } = await a.stored(summaryFor([ihi]));
  const feed = async (who, facts) =>
    succeeded(await who.send('PUT', `Patient?identifier=${token(ihi)}`, patientWith([ihi], { ...ALDA, ...facts })));
  const claims = { client_id: 'app', sub: 'synthetic-carer', patient, fhirUser: 'RelatedPerson/synthetic-carer' };
  const carer = await caller(gateway, 'patient/*.cruds', claims);
  await carer.stored(summaryFor([ihi]));
  await feed(a, { deceasedBoolean: false });
  await feed(b, { deceasedBoolean: true });
  expect((await b.publish(summaryFor([ihi], BORIS))).status).toBe(422);

  const page = await signedIn(gateway, steward.token, 'reviews');
  await card(page, 'A document was refused').getByText(`Sent by Synthetic Hospital (HPI-O ${B})`).waitFor();
  await press(page, 'One source reports a death, and another denies it', 'link');
  const rows = card(page, 'Who stated each fact of Record A').getByRole('row');
  const birthDate = await rows.filter({ hasText: 'Birth date' }).innerText();
  expect(birthDate).toContain(`HPI-O ${A}, in a document`);
  expect(birthDate).toContain(`Synthetic Hospital (HPI-O ${B}), in a feed or an update`);
  expect(birthDate).toMatch(/A carer.*in a document/);
  expect(await rows.filter({ hasText: 'Deceased' }).allInnerTexts()).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/Yes\s+Synthetic Hospital/),
      expect.stringMatching(new RegExp(`No\\s+Not shown\\s+HPI-O ${A}`)),
    ]),
  );
  await expectUsable(page, 'who-stated');
  await press(page, /^A carer, /, 'link');
  await sees(page, 'Published by a carer');
});
