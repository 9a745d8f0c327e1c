import { decodeJwt } from 'jose';
import { expect, onTestFinished, test } from 'vitest';
import { createDevIssuer } from '../../src/auth/dev-issuer.ts';
import { startAuthorisationServer } from '../support/authorisation-server.ts';
import { caller, callerWith, purposeOfUse } from '../support/callers.ts';
import { deny, patientOf, recorded } from '../support/consents.ts';
import { startGateway } from '../support/gateway.ts';
import { spawnGateway } from '../support/gateway-process.ts';
import { scratchFolder } from '../support/scratch.ts';
import { newIhi, summarySubmission } from '../support/synthetic.ts';
import { card, expectUsable, press, sees, signedIn, useChromium, visit } from './support.ts';

useChromium();

const REASON = 'Unconscious <b>in resus</b>, 39 °C';
const HIDDEN = 'No documents were found for this patient';
const isOffered = async (page) =>
  (await page.getByRole('button', { name: 'Emergency access', exact: true }).count()) > 0;

async function ask(page) {
  await press(page, 'Emergency access');
  await page.getByLabel('Reason').fill(REASON);
  await press(page, 'Start emergency access');
}

/** A patient who has refused everybody. `tokens` is a gateway, or anything else that can sign a token for one. */
async function optedOut(tokens) {
  const { patient } = await (await caller(tokens, 'system/*.cruds', { client_id: 'clinic' })).stored(
    summarySubmission(newIhi()),
  );
  const own = await patientOf(tokens, patient);
  await recorded(own, patient, deny());
  const reasons = async () => [
    ...new Set((await own.found('AuditEvent?purpose=BTG')).map(({ purposeOfEvent }) => purposeOfEvent[0].text)),
  ];
  return { patient, reasons };
}

async function devServer(settings = {}) {
  const folder = scratchFolder();
  const gateway = await spawnGateway({ DATA_DIR: folder.path, ...settings }, { args: ['serve', '--dev'] });
  onTestFinished(() => gateway.stop().then(folder.remove));
  const { origin } = new URL(gateway.baseUrl);
  const exchange = (token) =>
    fetch(`${origin}/console/dev-emergency-token`, { method: 'POST', headers: { Authorization: `Bearer ${token}` } });
  return { origin, baseUrl: gateway.baseUrl, exchange };
}

test('in the demo, a clinician reads a record that is refused them, ends that, and the patient sees why', async () => {
  const gateway = await devServer();
  const { token } = await (await fetch(`${gateway.origin}/console/demo/patient`, { method: 'POST' })).json();
  await recorded(callerWith(gateway, token), decodeJwt(token).patient, deny());

  const page = await visit(gateway.origin);
  await press(page, 'Sign in as a clinician');
  await sees(page, 'Mara Synthetic');
  expect(await page.getByText('Anaphylaxis').count()).toBe(0);
  await press(page, 'Emergency access');
  await page.getByLabel('Reason').fill('   ');
  await press(page, 'Start emergency access');
  await sees(page, 'Say why you need emergency access');
  await expectUsable(page, 'emergency-form');
  await page.getByLabel('Reason').fill(REASON);
  await press(page, 'Start emergency access');
  await sees(page, 'Anaphylaxis');
  await sees(page, `Reason: ${REASON}`);
  await expectUsable(page, 'emergency');

  await press(page, 'End emergency access');
  await page.getByText('Anaphylaxis').first().waitFor({ state: 'detached' });
  await sees(page, 'Mara Synthetic');
  expect(await page.getByRole('region', { name: 'Emergency access' }).count()).toBe(0);
  expect(await page.getByText('Anaphylaxis').count()).toBe(0);

  await press(page, 'Change role', 'link');
  await press(page, 'Sign in as a patient');
  await card(page, 'Who has read').getByText(`The reason that they gave: ${REASON}`).first().waitFor();
  expect(await isOffered(page)).toBe(false);

  const foreign = await (await createDevIssuer()).mint({ scope: 'user/*.rs' }, gateway.baseUrl);
  for (const refused of [token, foreign, 'not-a-token']) {
    const reply = await gateway.exchange(refused);
    expect([reply.status, await reply.text()]).toEqual([403, expect.stringContaining("a clinician's token")]);
  }
});

test('it is not offered where it is not allowed', async () => {
  const gateway = await devServer({ AUTH_EMERGENCY_ACCESS: 'false' });
  const page = await visit(gateway.origin);
  await press(page, 'Sign in for development');
  await sees(page, 'Sign out');
  expect(await isOffered(page)).toBe(false);
  expect((await gateway.exchange('any')).status).toBe(404);
});

test("after a SMART launch it is the issuer's to refuse or to grant", async () => {
  const [server, publisher] = [await startAuthorisationServer(), await createDevIssuer()];
  const gateway = await startGateway({
    ACCESS_POLICY: 'network',
    AUTH_ISSUER: server.issuer,
    AUTH_JWKS: '',
    AUTH_EMERGENCY_ACCESS: 'true',
    AUTH_MORE_ISSUERS: JSON.stringify([publisher.settings]),
    CONSOLE_CLIENT_ID: 'console',
  });
  onTestFinished(() => gateway.stop().then(server.stop));
  server.context.audience = gateway.baseUrl;
  const { patient, reasons } = await optedOut({
    ...gateway,
    token: (claims) => publisher.mint(claims, gateway.baseUrl),
  });

  const page = await visit(`${gateway.origin}/#patient/${patient}`);
  await press(page, 'Sign in');
  await sees(page, HIDDEN);
  await ask(page);
  await sees(page, 'You were not given emergency access');
  await sees(page, HIDDEN);

  server.context.grantsEmergency = true;
  await ask(page);
  await sees(page, 'Emergency access is on until');
  await sees(page, 'Anaphylaxis');
  expect(await reasons()).toEqual([REASON]);
  expect(await page.evaluate('Object.values(sessionStorage)')).toEqual(['smart']);
  expect(page.requests.filter((url) => url.includes('Unconscious'))).toEqual([]);

  await press(page, 'End emergency access');
  await sees(page, HIDDEN);
  expect(await isOffered(page)).toBe(true);
});

test('a pasted token that declares an emergency is shown as one, takes a reason, and ends by signing out', async () => {
  const gateway = await startGateway({ AUTH_EMERGENCY_ACCESS: 'true' });
  onTestFinished(() => gateway.stop());
  const { patient, reasons } = await optedOut(gateway);
  const page = await signedIn(
    gateway,
    await gateway.token({ scope: 'user/*.rs', ...purposeOfUse('BTG') }),
    `patient/${patient}`,
  );
  await sees(page, 'Emergency access is on');
  await page.getByLabel('Reason').fill(REASON);
  await press(page, 'Record the reason');
  await expect.poll(reasons, { timeout: 45_000 }).toContain(REASON);
  await press(page, 'End emergency access');
  await sees(page, 'Paste a token');
});
