import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseJson } from '../../src/fhir/json.ts';
import { render } from '../../src/reading/render.ts';
import { auPsExamples } from '../comparison/corpus.ts';
import { enclosing, summaryOf } from '../support/documents.ts';
import { startGateway } from '../support/gateway.ts';
import { plainClient } from '../support/plain-client.ts';
import { completeFolder, referencePath } from '../support/reference-data.ts';
import { newIhi } from '../support/synthetic.ts';
import { expectUsable, goTo, sees, signedIn, useChromium, visit } from './support.ts';

useChromium();

const OTHER_PROJECTS = ['IPS_IG-bundle-01.json', 'US_Epic_connectathon_May2024.json', 'full_ips.json'];

/** The official examples and three other projects' summaries, all given one patient. */
function tenSources(ihi) {
  const { identifier, name, birthDate, gender } = summaryOf(ihi).entry[1].resource;
  const others = OTHER_PROJECTS.map((file) => readFileSync(referencePath('cases/reader/ips', file), 'utf8'));
  return [...auPsExamples().map(({ text }) => text), ...others].map((text) => {
    const bundle = parseJson(text);
    const patient = bundle.entry.find(({ resource }) => resource.resourceType === 'Patient').resource;
    for (const key of ['_birthDate', '_gender']) delete patient[key];
    Object.assign(patient, { identifier, name, birthDate, gender });
    return bundle;
  });
}

async function printedPages(page, name) {
  const pdf = await page.pdf({ format: 'A4' });
  if (process.env.SCREENSHOTS) writeFileSync(join(process.env.SCREENSHOTS, `${name}.pdf`), pdf);
  return pdf.toString('latin1').match(/\/Type \/Page\b/g).length;
}

async function expectGraveFirst(page) {
  await page.setViewportSize({ width: 390, height: 844 });
  const banner = await page.locator('.banner').innerText();
  expect(banner).toMatch(/Not for resuscitation.*Shellfish free diet.*Pregnant/s);
  const severe = page.locator('.card:not(.indexed) .entry', { hasText: /High criticality|Severe reaction/ });
  expect((await severe.allInnerTexts()).join()).toMatch(/penicillin/i);
  const bottoms = await severe.evaluateAll((all) => all.map((each) => each.getBoundingClientRect().bottom));
  expect.soft(Math.max(...bottoms)).toBeLessThan(844);
}

test.skipIf(!completeFolder)(
  'ten sources are read at a glance, in the console and rendered',
  { timeout: 400_000 },
  async () => {
    const gateway = await startGateway({ ACCEPT_IPS: 'true' });
    onTestFinished(() => gateway.stop());
    const scope = 'user/*.cruds';
    let patient;
    for (const [place, bundle] of tenSources(newIhi()).entries()) {
      const clinic = plainClient(gateway.baseUrl, await gateway.token({ scope, client_id: `clinic-${place}` }));
      patient = (await clinic.published(enclosing(bundle))).subject.reference;
    }
    const token = await gateway.token({ scope });
    const page = await signedIn(gateway, token, 'find');
    await goTo(page, `patient/${patient.split('/').at(-1)}`);
    await sees(page, 'from 10 summaries');
    await expectUsable(page, 'ten-sources');
    await expectGraveFirst(page);
    expect.soft(await printedPages(page, 'ten-sources')).toBeLessThanOrEqual(3);

    const reply = await fetch(`${gateway.baseUrl}/${patient}/$summary?combine=true`, {
      headers: { Authorization: `Bearer ${token}` },
    });
    const rendered = await visit('about:blank');
    await rendered.setContent(render(await reply.text()));
    await expectGraveFirst(rendered);
    expect.soft(await printedPages(rendered, 'rendered')).toBeLessThanOrEqual(3);
    await rendered.getByText('Show everything').click();
    expect(await printedPages(rendered, 'rendered-in-full')).toBeGreaterThan(3);
    expect(await rendered.locator('main').innerText()).not.toMatch(/cannot be shown|undefined|\[object|\bNaN\b/i);
    expect(rendered.requests).toEqual([]);
  },
);
