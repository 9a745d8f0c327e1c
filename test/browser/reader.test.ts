import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeJson } from '../../src/fhir/json.ts';
import { enclosing, summaryOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { plainClient } from '../support/plain-client.ts';
import { newIhi } from '../support/synthetic.ts';
import { card, expectUsable, find, goTo, pasteToken, press, sees, signedIn, useChromium } from './support.ts';

useChromium();

const DIFFER = 'The narrative and the coded entries differ';
const NO_KNOWN_ALLERGY = {
  coding: [{ system: 'http://snomed.info/sct', code: '716186003', display: 'No known allergy' }],
};

let gateway, token, client;
beforeAll(async () => {
  gateway = await startGateway();
  token = await gateway.token({ scope: 'user/*.cruds', sub: 'synthetic-clinician' });
  client = plainClient(gateway.baseUrl, token);
});
afterAll(() => gateway?.stop());

const xhtml = (content) => `<div xmlns="http://www.w3.org/1999/xhtml">${content}</div>`;
const ofType = (bundle, type) =>
  bundle.entry.map(({ resource }) => resource).filter((each) => each.resourceType === type);

function denyAllergy(bundle, verification = 'confirmed') {
  const [allergy] = ofType(bundle, 'AllergyIntolerance');
  allergy.code = NO_KNOWN_ALLERGY;
  allergy.verificationStatus.coding[0].code = verification;
  for (const name of ['reaction', 'criticality', 'onsetDateTime', 'type']) delete allergy[name];
}

/** Publishes the sample summary after `edit`, opens it, and gives its DocumentReference. */
async function read(page, edit, ihi = newIhi()) {
  const document = await client.published(enclosing(summaryOf(ihi, edit)));
  await goTo(page, `read/${document.id}`);
  await sees(page, ihi.replace(/.{4}(?=.)/g, '$& '));
  return document;
}

test('coded entries and the narrative are both shown, and a difference between them is named', async () => {
  const page = await signedIn(gateway, token, 'find');
  const allergies = () => card(page, 'Allergies').innerText();

  await read(page, ({ composition }) => {
    composition.section[0].text.div = xhtml('No known allergies');
  });
  expect(await allergies()).toMatch(
    /Anaphylaxis \(severe\).*High criticality.*differ.*record Amoxicillin.*No known allergies/s,
  );
  await expectUsable(page, 'stale-narrative');

  for (const [narrative, differs] of [
    ['Penicillin: anaphylaxis', true],
    ['No known allergies. Penicillin: anaphylaxis', true],
    ['12/03/2026 Nil known allergies', false],
  ]) {
    await read(page, ({ bundle, composition }) => {
      denyAllergy(bundle);
      composition.section[0].text.div = xhtml(narrative);
    });
    expect((await allergies()).includes(DIFFER), narrative).toBe(differs);
    expect(await allergies()).toContain(narrative);
    expect(await allergies()).not.toContain('None known');
  }

  await read(page, ({ bundle }) => denyAllergy(bundle, 'refuted'));
  expect(await page.locator('.entry.past').innerText()).toMatch(/No known allergy\s+Refuted/);

  await read(page, () => {});
  expect(await page.getByText(DIFFER).count()).toBe(0);
});

test('what the narrative strikes out is struck out, and nothing else', async () => {
  const page = await signedIn(gateway, token, 'find');
  await read(page, ({ composition }) => {
    composition.section[1].text.div = xhtml(`<p style="color: white; text-decoration: line-through">Apixaban</p>
      <p class="strikethrough">Warfarin</p><p><span style="text-decoration: line-through"/>Bisoprolol</p><p>Metformin</p>`);
  });
  const narrative = card(page, 'Medicines').locator('.narrative');
  const lineOf = (name) =>
    narrative.getByText(name).evaluate((element) => getComputedStyle(element).textDecorationLine);
  expect(await Promise.all(['Apixaban', 'Warfarin', 'Bisoprolol'].map(lineOf))).toEqual([
    'line-through',
    'line-through',
    'none',
  ]);
  expect(await card(page, 'Medicines').locator('.notice').innerText()).toContain('record Apixaban 5 mg tablet, which');
});

test('a dose, a status, and a result with its range and flag are shown', async () => {
  const page = await signedIn(gateway, token, 'find');
  const amount = (value, unit) => ({ value, unit, system: 'http://unitsofmeasure.org', code: unit });
  await read(page, ({ bundle, composition }) => {
    composition.status = 'preliminary';
    Object.assign(ofType(bundle, 'MedicationStatement')[0], {
      status: 'stopped',
      dosage: [
        {
          timing: { repeat: { frequency: 2, period: 1, periodUnit: 'd' } },
          doseAndRate: [{ doseQuantity: amount(5, 'mg') }],
        },
      ],
    });
    Object.assign(ofType(bundle, 'Observation')[0], {
      interpretation: [
        { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationInterpretation', code: 'H' }] },
      ],
      referenceRange: [{ low: amount(4, '%'), high: amount(6, '%') }],
    });
  });
  const entry = (name) => page.locator('.entry', { hasText: name }).innerText();
  expect(await entry('Apixaban')).toMatch(/5 mg, twice a day\s+Stopped.*For\sAtrial fibrillation/s);
  await card(page, 'Results').locator('> summary').click();
  expect(await entry('HbA1c')).toMatch(/6\.8 %\s+High.*Range\s4 to 6 %/s);
  expect(await page.locator('.banner').innerText()).toMatch(
    /Preliminary.*Example Creek Family Practice.*Dr Anjali Whitford/s,
  );
});

test("two clinics' summaries are told apart, in clinical order, and compared", async () => {
  const [page, ihi] = [await signedIn(gateway, token, 'find'), newIhi()];
  await read(
    page,
    ({ bundle }) => {
      ofType(bundle, 'MedicationStatement')[2].dosage[0].text = 'Two twice a day';
    },
    ihi,
  );
  await read(
    page,
    ({ bundle, composition }) => {
      composition.date = '2025-01-20';
      ofType(bundle, 'Organization')[0].name = 'Sample Bay Hospital';
      denyAllergy(bundle);
    },
    ihi,
  );
  await sees(page, 'A newer summary exists: Example Creek Family Practice, 12 Mar 2026');

  await press(page, 'All documents', 'link');
  await sees(page, 'Latest summary');
  expect(await page.locator('.timeline > li').allInnerTexts()).toEqual([
    expect.stringMatching(/^Example Creek Family Practice, 12 Mar 2026.*Latest summary.*Author Dr Anjali Whitford/s),
    expect.stringMatching(/^Sample Bay Hospital, 20 Jan 2025.*Current/s),
  ]);
  await expectUsable(page, 'timeline');

  await press(page, 'Compare');
  await sees(page, 'Earlier: Sample Bay Hospital');
  expect(await card(page, 'Allergies').innerText()).toMatch(
    /later summary\s+Amoxicillin.*earlier summary\s+No known allergy/s,
  );
  expect(await card(page, 'Medicines').innerText()).toMatch(
    /Changed\s+Metformin.*One twice a day with food\s+Two twice a day.*2 entries are the same/s,
  );
  await sees(page, 'No change in: Problems, Immunisations');
  await expectUsable(page, 'compare');

  const scripts = await Promise.all(
    page.requests.filter((url) => url.endsWith('.js')).map(async (url) => (await fetch(url)).text()),
  );
  expect(scripts.join('').length, 'the reader downloads neither the validator nor the editor').toBeLessThan(300_000);
});

test("the combined view keeps one clinic's warning in sight, under that clinic's name", async () => {
  const ihi = newIhi();
  const markup = '<b>Other</b> & "Co"';
  const otherToken = await gateway.token({ scope: 'user/*.cruds', client_id: 'another-clinic' });
  await client.published(
    enclosing(
      summaryOf(ihi, ({ bundle, composition }) => {
        denyAllergy(bundle);
        composition.section[0].text.div = xhtml('No known allergies');
      }),
    ),
  );
  const other = summaryOf(ihi, ({ bundle, composition }) => {
    ofType(bundle, 'Organization')[0].name = markup;
    denyAllergy(bundle);
    composition.section[0].text.div = xhtml(
      '<h3>Example Creek Family Practice, 2026-03-12</h3><p style="font-weight: bold">Penicillin: anaphylaxis</p>',
    );
  });
  await plainClient(gateway.baseUrl, otherToken).published(enclosing(other));

  const page = await signedIn(gateway, token, 'find');
  await find(page, ihi);
  await sees(page, 'from 2 summaries');
  expect(await card(page, 'Allergies').locator('.notice').allInnerTexts()).toEqual([
    expect.stringContaining(`${DIFFER} in the summary from ${markup}, 12 Mar 2026`),
  ]);
  expect(await page.locator('.attributed', { hasText: 'Penicillin' }).locator('.source').innerText()).toBe(
    `${markup}, 12 Mar 2026`,
  );
  expect(await page.locator('.narrative .bold').allInnerTexts()).toEqual(['Penicillin: anaphylaxis']);
  expect(await page.locator('.disputed').count()).toBe(0);
});

test('a reader of one summary is told that the identity of its patient is under review', async () => {
  const [page, ihi] = [await signedIn(gateway, token, 'find'), newIhi()];
  await read(page, () => {}, ihi);
  expect(await page.getByText('identity is under review').count()).toBe(0);
  await read(page, ({ patient }) => Object.assign(patient, { birthDate: '1954-09-18' }), ihi);
  await sees(page, 'identity is under review');
});

test('a search and a page survive Back and reload, and a mistyped IHI is named', async () => {
  const [page, ihi] = [await signedIn(gateway, token, 'find'), newIhi()];
  await client.published(enclosing(summaryOf(ihi)));
  await find(page, `${ihi.slice(0, -1)}${(Number(ihi.at(-1)) + 1) % 10}`);
  await sees(page, 'pass its check digit');
  await page.getByLabel('Family name').fill('harcourt');
  await page.getByLabel('Birth date').fill('1954-09-17');
  await press(page, 'Search');
  await sees(page, 'Noeline Ruth Harcourt');
  await expectUsable(page, 'find');

  await find(page, ihi);
  await sees(page, 'Anaphylaxis (severe)');
  await page.reload();
  await pasteToken(page, token);
  await sees(page, 'Anaphylaxis (severe)');
  await page.goBack();
  expect(await page.getByLabel('IHI').inputValue()).toBe(ihi);
  await sees(page, 'Noeline Ruth Harcourt');
  expect([page.url(), ...page.requests].filter((url) => /8003|harcourt|1954/i.test(url))).toEqual([]);
});

test('markup in any text stays inert, and absences are told apart', async () => {
  const markup = '<img src="x" onerror="window.ran=1"/><script>window.ran=1</script>';
  const page = await signedIn(gateway, token, 'find');
  const { id } = await client.published(enclosing(summaryOf(newIhi())));
  const bundle = summaryOf(newIhi(), ({ composition }) => {
    const reason = (code) => ({ entry: undefined, emptyReason: { coding: [{ code }] } });
    Object.assign(composition.section[1], reason('nilknown'));
    Object.assign(composition.section[2], reason('notasked'));
    composition.section[0].text.div = xhtml(`Kept${markup}<a href="javascript:window.ran=1" class="notice">link</a>`);
  });
  const body = writeJson(bundle).replace(
    /"(family|display|text|title|name|unit)": ?"/g,
    (start) => start + markup.replaceAll('"', '\\"'),
  );
  // The gateway would refuse this narrative, so the reply is stood in for.
  await page.route(`**/fhir/Bundle/${id}`, (route) => route.fulfill({ body }));
  await goTo(page, `read/${id}`);
  await sees(page, 'Kept');

  expect(await page.locator('h1').textContent()).toContain(markup);
  expect(await page.locator('.entry strong').first().textContent()).toContain(markup);
  expect(await page.locator('article').locator('script, .narrative a, [onerror], [src]').count()).toBe(0);
  expect(await page.evaluate('window.ran')).toBeUndefined();
  expect(await page.locator('.empty-reason').allTextContents()).toEqual([
    'The author states that none is known.',
    'Not recorded: the patient was not asked.',
  ]);
});
