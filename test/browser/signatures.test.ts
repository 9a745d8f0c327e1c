import { expect, test } from 'vitest';
import { useApi } from '../support/api.ts';
import { enclosing, summaryOf } from '../support/documents.ts';
import { newSigner, signed } from '../support/signing.ts';
import { newIhi } from '../support/synthetic.ts';
import { asFile, goTo, sees, signedIn, useChromium } from './support.ts';

useChromium();
const clinic = newSigner({ name: '<b>Synthetic</b> Clinic' });
const api = useApi({ TRUSTED_SIGNERS: clinic.pem });

test("the workbench and a stored document's page say what a signature is worth", async () => {
  const good = signed(summaryOf(newIhi()), clinic);
  const { id } = await api.stored(enclosing(good));
  const page = await signedIn(api.gateway, api.token, `read/${id}`);
  await sees(page, 'intact and trusted. It was made with the key of "<b>Synthetic</b> Clinic"');

  await goTo(page, 'check');
  const open = (bundle, name) => page.getByLabel('Open files').setInputFiles(asFile(bundle, name));
  await open(signed(summaryOf(newIhi()), newSigner()), 'stranger.json');
  await sees(page, 'intact but untrusted');
  await open({ ...good, timestamp: '2026-01-01T00:00:00Z' }, 'changed.json');
  await sees(page, 'The signature is broken');
  expect(await page.getByText('intact but untrusted').count()).toBe(0);
});
