import { afterAll, beforeAll, expect, test } from 'vitest';
import { caller } from '../support/callers.ts';
import { A, deny, patientOf, recorded, staffOf } from '../support/consents.ts';
import { ihiOf, medicareOf, mrnOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { ALDA, BORIS, person, summaryFor } from '../support/identity.ts';
import { newIhi } from '../support/synthetic.ts';
import { expectUsable, find, press, sees, signedIn, useChromium } from './support.ts';

useChromium();

let gateway;
beforeAll(async () => {
  gateway = await startGateway({ ACCESS_POLICY: 'network' });
  const clinic = await staffOf(gateway, A);
  const publish = (who, ...identifiers) => clinic.stored(summaryFor([ihiOf(newIhi()), ...identifiers], who));
  await publish(ALDA, medicareOf('29999999011'), mrnOf('UR7,1'));
  await publish(BORIS, medicareOf('29999999012'), { system: 'https://hospital.example/mrn', value: '40417' });
  await publish(person('Cleo', 'Sample', 'female', '2015-02-03'), medicareOf('2999999901'), mrnOf('40417'));
  const { patient } = await publish(person('Dov', 'Refuser', 'male', '2001-05-06'), medicareOf('29999999014'));
  await recorded(await patientOf(gateway, patient), patient, deny());
});
afterAll(() => gateway?.stop());

test.each(['user/DocumentReference.rs', 'user/DocumentReference.rs user/Patient.rs'])(
  'with %s, a Medicare or record number lists everybody who has it and has not refused',
  async (scope) => {
    const page = await signedIn(gateway, (await caller(gateway, scope)).token, 'find');
    const listed = async () => (await page.locator('main a').allInnerTexts()).map((name) => name.split(' ')[0]).sort();
    for (const [typed, names] of [
      ['2999 99990 1', ['Alda', 'Boris', 'Cleo']],
      ['2999 99990 1/2', ['Boris', 'Cleo']],
      [' ur7,1 ', ['Alda']],
      ['4041', []],
      ['40417', ['Boris', 'Cleo']],
    ]) {
      await find(page, typed);
      if (names.length === 0) await sees(page, 'No documents were found for this number');
      await expect.poll(listed, { timeout: 30_000, message: typed }).toEqual(names);
    }
    await sees(page, 'Number 40417, from https://hospital.example/mrn');
    await expectUsable(page, 'find-by-number');
    await press(page, 'Boris Testcase', 'link');
    await sees(page, 'Anaphylaxis');
    await page.goBack();
    await sees(page, 'Cleo Sample');
    expect(page.requests.filter((url) => /=40417|29999999/.test(url))).toEqual([]);
  },
);
