import { afterAll, beforeAll, expect, test } from 'vitest';
import { startGateway } from '../support/gateway.ts';
import { ALDA, BORIS, stewardOf } from '../support/identity.ts';
import { newIdentifier, patientWith } from '../support/patient-feeds.ts';
import { succeeded } from '../support/replies.ts';
import { press, sees, signedIn, useChromium } from './support.ts';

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
