import { expect, onTestFinished, test } from 'vitest';
import { caller } from '../support/callers.ts';
import { startGateway } from '../support/gateway.ts';
import { expectForbidden } from '../support/replies.ts';
import { newIhi, summarySubmission } from '../support/synthetic.ts';
import { press, sees, signedIn, useChromium } from './support.ts';

useChromium();

test("the console's default scopes let a clinician read summaries, and not the audit trail", async () => {
  const gateway = await startGateway({ ACCESS_POLICY: 'network' });
  onTestFinished(() => gateway.stop());
  const { scope } = await (await fetch(`${gateway.origin}/console/config.json`)).json();
  const clinician = await caller(gateway, scope, { sub: 'synthetic-clinician' });
  const { patient } = await clinician.stored(summarySubmission(newIhi()));
  expectForbidden(await clinician.get(`AuditEvent?patient=${patient}`), /AuditEvent/);

  const page = await signedIn(gateway, clinician.token, `patient/${patient}`);
  await sees(page, 'Anaphylaxis (severe)');
  await press(page, 'Documents (1)', 'link');
  await sees(page, 'Latest summary');
  expect(await page.getByText('Who has read it').count()).toBe(0);
  expect(page.requests.filter((url) => url.includes('AuditEvent'))).toEqual([]);
});
