import { expect, onTestFinished, test } from 'vitest';
import { createDevIssuer } from '../../src/auth/dev-issuer.ts';
import { IHI_SYSTEM } from '../../src/fhir/systems.ts';
import { startAuthorisationServer } from '../support/authorisation-server.ts';
import { callerWith } from '../support/callers.ts';
import { deny, patientOf, recorded } from '../support/consents.ts';
import { startGateway } from '../support/gateway.ts';
import { spawnGateway } from '../support/gateway-process.ts';
import { merge, person, stewardOf } from '../support/identity.ts';
import { startMockClinic } from '../support/mock-clinic.ts';
import { scratchFolder } from '../support/scratch.ts';
import { newIhi, summarySubmission } from '../support/synthetic.ts';
import { expectUsable, goTo, pasteToken, press, sees, useChromium, visit } from './support.ts';

useChromium();

const NOELINE = person('Noeline', 'Harcourt', 'female', '1954-09-17');
const withIhi = (value, who = NOELINE) => ({ ...who, identifier: [{ system: IHI_SYSTEM, value }] });
const spaced = (ihi) => ihi.match(/.{4}/g).join(' ');
const textOf = (page) => page.locator('body').innerText();
const marked = (page) => page.getByRole('rowheader', { name: 'Differs' }).allInnerTexts();

/** A gateway that lists a clinic and signs its users in at a real authorisation server. */
async function network() {
  const [clinic, issuer, publisher] = [
    await startMockClinic(),
    await startAuthorisationServer(),
    await createDevIssuer(),
  ];
  const gateway = await startGateway({
    ACCESS_POLICY: 'network',
    AUTH_ISSUER: issuer.issuer,
    AUTH_JWKS: '',
    AUTH_EMERGENCY_ACCESS: 'true',
    AUTH_MORE_ISSUERS: JSON.stringify([publisher.settings]),
    CONSOLE_CLIENT_ID: 'console',
    CONSOLE_CLINICS: JSON.stringify([clinic.listing]),
  });
  onTestFinished(() => gateway.stop().then(issuer.stop));
  Object.assign(issuer.context, { audience: gateway.baseUrl, grantsEmergency: true });
  const tokens = { ...gateway, token: (claims) => publisher.mint(claims, gateway.baseUrl) };
  const steward = await stewardOf(tokens);
  return {
    clinic,
    tokens,
    steward,
    published: () => steward.stored(summarySubmission(newIhi())),
    launchUrl: (patient) => `${gateway.origin}/launch?${clinic.launch(patient)}`,
  };
}

async function inFrame(page, url) {
  await page.evaluate((address) => void open(address, 'app'), url);
  return page.frameLocator('iframe');
}

test('in a tab, a launch reads one patient, keeps each token to its server, and outlives no reload or later launch', async () => {
  const { clinic, published, launchUrl } = await network();
  const [first, second] = [await published(), await published()];
  const page = await visit(launchUrl(withIhi(first.ihi)));
  const sent = [];
  page.on('request', (request) => sent.push(JSON.stringify([request.url(), request.headers(), request.postData()])));
  await press(page, 'Sign in');
  await sees(page, 'Anaphylaxis');
  await press(page, 'Documents (1)', 'link');
  await Promise.all([page.waitForEvent('download'), press(page, 'Download')]);
  expect(await textOf(page)).not.toMatch(/Share|Retract/);
  await press(page, 'Read', 'link');
  await sees(page, 'All documents');
  await goTo(page, `read/${second.id}`);
  await sees(page, "not among this patient's documents");
  for (const address of [`patient/${second.patient}`, 'reviews']) {
    await goTo(page, address);
    await sees(page, 'Anaphylaxis');
    expect(await textOf(page)).not.toContain(spaced(second.ihi));
  }
  expect(await page.evaluate('sessionStorage.length + localStorage.length')).toBe(0);
  expect(sent.filter((request) => request.includes('clinic-token') && !request.includes(clinic.listing.iss))).toEqual(
    [],
  );
  expect(
    [...clinic.fhir.requests, ...clinic.auth.requests].flatMap(({ headers }) => headers.authorization ?? []),
  ).toEqual([expect.stringContaining('clinic-token')]);

  await page.goto(launchUrl(withIhi(second.ihi)));
  await sees(page, spaced(second.ihi));
  await page.goBack();
  await sees(page, 'This launch has ended');
  await page.goto(launchUrl(withIhi(second.ihi)));
  await sees(page, spaced(second.ihi));
  await page.reload();
  await sees(page, 'This launch has ended');
  expect(await textOf(page)).not.toContain('Harcourt');
  await page.goto(new URL('launch/harbour?code=a&state=b', page.url()).href);
  await sees(page, 'not started here');
});

test('in a frame with no storage, sign-in and emergency access use a popup, and the next launch clears the patient', async () => {
  const { clinic, tokens, published, launchUrl } = await network();
  const { ihi, patient } = await published();
  await recorded(
    await patientOf({ ...tokens, token: (claims) => tokens.token({ ...claims, client_id: 'app' }) }, patient),
    patient,
    deny(),
  );
  const page = await visit(clinic.appOrigin);
  await page.addInitScript(() => {
    Object.defineProperty(window, 'sessionStorage', {
      get() {
        throw new DOMException('Access is denied.', 'SecurityError');
      },
    });
  });
  const frame = await inFrame(page, launchUrl(withIhi(ihi)));
  await Promise.all([page.waitForEvent('popup'), press(frame, 'Sign in')]);
  await sees(frame, 'No documents were found for this IHI. Any that are restricted or withheld');
  await press(frame, 'Emergency access');
  await frame.getByLabel('Reason').fill('Unconscious');
  await press(frame, 'Start emergency access');
  await sees(frame, 'Anaphylaxis');

  // The next launch's page is held back, so only the earlier page itself can take its patient away.
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  await page.route('**/launch?iss=*', (route) => held.then(() => route.continue()));
  const headings = [];
  page.on('console', (message) => headings.push(message.text()));
  await frame.locator('body').evaluate((body) => {
    new MutationObserver(() => console.log(body.querySelector('h1')?.textContent)).observe(body, {
      childList: true,
      subtree: true,
    });
  });
  await inFrame(page, launchUrl(person('Boris', 'Testcase', 'male', '1951-11-30')));
  await expect.poll(() => headings, { timeout: 20_000 }).toContain('No patient is open');
  release();
  await sees(frame, 'no current IHI');
  expect(await textOf(frame)).not.toMatch(/Harcourt|Anaphylaxis/);
});

test('a mismatch is shown side by side, and nothing is read until it is confirmed', async () => {
  const { steward, tokens, published, launchUrl } = await network();
  const { ihi, patient } = await published();
  const reads = () => steward.found(`AuditEvent?patient=${patient}&subtype=ITI-68`);
  const page = await visit(launchUrl(withIhi(ihi, person('Nola', 'Harcourt', 'female', '1954-07-19'))));
  await pasteToken(page, await tokens.token({ scope: 'patient/*.rs', patient, sub: 'synthetic-patient' }));
  await sees(page, 'signed in as a patient or a carer');
  await press(page, 'Sign out');
  await press(page, 'Sign in');
  await sees(page, 'The names differ. The birth dates differ.');
  expect(await page.getByRole('row', { name: /Birth date/ }).innerText()).toMatch(/19 Jul.* 1954\s+17 Sep.* 1954/);
  expect(await marked(page)).toEqual(['Names Differs', 'Birth date Differs']);
  await expectUsable(page, 'launch-mismatch');
  await goTo(page, `patient/${patient}`);
  await press(page, 'Open the record');
  expect(await textOf(page)).toContain('This may not be your patient');
  expect(await reads()).toEqual([]);
  expect(await steward.found(`AuditEvent?patient=${patient}&subtype=ITI-67`)).toHaveLength(1);

  await page.getByLabel('I have checked').check();
  await press(page, 'Open the record');
  await sees(page, 'Anaphylaxis');
  await sees(page, 'You opened this record although');
  expect(await reads()).toHaveLength(1);
});

test('a merged IHI leads to the survivor after a check, with or without a scope for Patients', async () => {
  const { steward, tokens, published, launchUrl } = await network();
  const [merged, survivor] = [await published(), await published()];
  expect((await merge(steward, merged.patient, survivor.patient, survivor.ihi)).status).toBe(200);
  const name = [{ use: 'usual', family: 'HARCOURT', given: ['Noéline', 'May'] }];
  const page = await visit(launchUrl(withIhi(merged.ihi, { ...NOELINE, name })));
  for (const scope of ['user/DocumentReference.rs', 'user/*.rs']) {
    await pasteToken(page, await tokens.token({ scope, sub: 'synthetic-clinician' }));
    await sees(page, 'under another IHI');
    expect(await marked(page)).toEqual(['Identifiers Differs']);
    await page.getByLabel('I have checked').check();
    await press(page, 'Open the record');
    await sees(page, 'Documents (2)');
    await press(page, 'Sign out');
  }
});

test('under --dev a listed clinic frames the console, and an unlisted one can neither launch nor frame it', async () => {
  const [clinic, stranger, folder] = [await startMockClinic(), await startMockClinic('stranger'), scratchFolder()];
  const settings = { DATA_DIR: folder.path, CONSOLE_CLINICS: JSON.stringify([clinic.listing]) };
  const gateway = await spawnGateway(settings, { args: ['serve', '--dev'] });
  onTestFinished(() => gateway.stop().then(folder.remove));
  const { origin } = new URL(gateway.baseUrl);
  const token = await (await fetch(`${origin}/console/dev-token`, { method: 'POST' })).text();
  const { ihi } = await callerWith({ ...gateway, origin }, token).stored(summarySubmission(newIhi()));
  const launchBy = (who) => `${origin}/launch?${who.launch(withIhi(ihi))}`;

  const page = await visit(clinic.appOrigin);
  const frame = await inFrame(page, launchBy(clinic));
  await press(frame, 'Sign in for development');
  await sees(frame, 'Anaphylaxis');
  expect(await textOf(frame)).not.toContain('Starting the console');

  await page.locator('iframe').evaluate((element, src) => {
    element.setAttribute('sandbox', 'allow-scripts');
    element.src = src;
  }, launchBy(clinic));
  await sees(frame, 'A sandboxed frame needs allow-scripts and allow-same-origin');

  await page.goto(launchBy(stranger));
  await sees(page, 'may not launch the console');
  expect([...stranger.fhir.requests, ...stranger.auth.requests]).toEqual([]);

  // Here a breach of the policy is what is wanted.
  page.removeAllListeners('console');
  for (const [framer, url] of [
    [stranger, launchBy(clinic)],
    [clinic, `${origin}/#reviews`],
  ]) {
    await page.goto(framer.appOrigin);
    const [refused] = await Promise.all([page.waitForEvent('requestfailed'), inFrame(page, url)]);
    expect(refused.failure().errorText).toBe('net::ERR_BLOCKED_BY_RESPONSE');
  }
});
