import { execFile } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { loadGuides } from '../../../src/validator/compiler/guides.ts';
import { validate as builtIn } from '../../../src/validator/validation/index.ts';
import { RULE_SYSTEM } from '../../../src/validator/validation/report.ts';
import { AU_PS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { filesIn, officialPackage } from '../../comparison/packages.ts';
import { runCommand, spawnGateway, tokenFor, trust } from '../../support/gateway-process.ts';
import { referencePath } from '../../support/reference-data.ts';
import { scratchFolder } from '../../support/scratch.ts';

const ROOT = join(import.meta.dirname, '../../..');
const GUIDE = join(ROOT, 'test/fixtures/registry-guide');
const PREVIEW = 'hl7.fhir.au.ps-0.5.0-preview';
const REGISTRY_BUNDLE = 'https://registry.example.org/fhir/StructureDefinition/registry-bundle';
const registrySummary = readFileSync(join(GUIDE, 'example/Bundle-registry-summary.json'), 'utf8');

// An operator's own checkout, built as docs/validation.md says.
const checkout = scratchFolder();
const load = (path) => import(join(checkout.path, path));
const errorsOf = ({ issue }) =>
  issue
    .filter(({ severity }) => severity === 'error')
    .map(
      ({ details, expression }) =>
        `${details.coding.find(({ system }) => system === RULE_SYSTEM).code} at ${expression}`,
    );

beforeAll(async () => {
  for (const name of [
    'src',
    'scripts',
    'test/support',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    'wrangler.toml',
  ]) {
    cpSync(join(ROOT, name), join(checkout.path, name), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(checkout.path, 'node_modules'));
  const FHIR_PACKAGES = `${referencePath('packages', `${PREVIEW}.tgz`)},${GUIDE}`;
  await promisify(execFile)('npm', ['run', 'build:rules'], {
    cwd: checkout.path,
    env: { ...process.env, FHIR_PACKAGES },
  });
});
afterAll(() => checkout.remove());

async function loadedAtRunTime() {
  const { rules } = loadGuides([referencePath('packages', `${PREVIEW}.tgz`)]);
  return { validate: (input, options) => builtIn(input, { ...options, rules }) };
}

describe.each([
  ['in a build', () => load('src/validator/validation/index.ts')],
  ['at run time', loadedAtRunTime],
])('AU PS 0.5.0-preview takes the place of 1.0.0 %s', (_, library) => {
  const profile = `${AU_PS_BUNDLE}|0.5.0-preview`;
  const examples = filesIn(join(officialPackage(PREVIEW), 'example'), /^Bundle/);

  test('its examples are valid', async () => {
    const { validate } = await library();
    expect(examples.length).toBeGreaterThan(3);
    expect(examples.flatMap(({ text }) => errorsOf(validate(text, { profile })))).toEqual([]);
    expect(errorsOf(builtIn(examples[0].text, { profile }))).toEqual(['profile-unknown at Bundle']);
  });

  test('an error is reported against that version', async () => {
    const { validate } = await library();
    const bundle = JSON.parse(examples[0].text);
    delete bundle.entry[0].resource.section[0].title;
    expect(validate(bundle).issue[0]).toMatchObject({
      expression: ['Bundle.entry[0].resource.section[0].title'],
      diagnostics: expect.stringMatching(/au-ps-composition\|0.5.0-preview$/),
    });
  });
});

async function startBuilt(host) {
  const { startGateway } = await load('test/support/gateway.ts');
  return startGateway({ SUMMARY_PROFILE: REGISTRY_BUNDLE }, host);
}

async function serveWithGuide() {
  const DATA_DIR = join(checkout.path, 'data');
  const gateway = await spawnGateway({ SUMMARY_PROFILE: REGISTRY_BUNDLE, FHIR_PACKAGES: GUIDE, DATA_DIR });
  return { ...gateway, token: tokenFor };
}

test('serve does not start if a guide is missing', async () => {
  const settings = { ...trust, PORT: '0', DATA_DIR: join(checkout.path, 'unused'), FHIR_PACKAGES: 'absent.tgz' };
  expect(await runCommand(['serve'], settings)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('FHIR_PACKAGES: The guide absent.tgz is not a file'),
  });
});

describe.each([
  ['built in, on Node', () => startBuilt('node')],
  ['built in, on workerd', () => startBuilt('workerd')],
  ['loaded by serve', serveWithGuide],
])('a registry guide as SUMMARY_PROFILE, %s', (_, start) => {
  let gateway;
  beforeAll(async () => {
    gateway = await start();
  });
  afterAll(() => gateway?.stop());

  async function publish(body) {
    const token = await gateway.token({ scope: 'system/*.cruds' });
    const headers = { Authorization: `Bearer ${token}`, 'Content-Type': 'application/fhir+json' };
    return fetch(`${gateway.baseUrl}/Bundle`, { method: 'POST', headers, body });
  }

  test.each([
    ['"RD-000417"', '"RD-1"', /^reg-1 at Bundle.entry\[1\].resource/],
    ['"fabry"', '"unclassified"', /^binding at Bundle.entry\[3\].resource.code$/],
    ['"genetic"', '"maybe"', /^binding at Bundle.entry\[3\].resource.extension\[0\].valueCode$/],
    ['"valueDate"', '"valueString"', /^type at Bundle.entry\[1\].resource.extension\[0\].extension\[1\].valueString$/],
  ])('%s changed to %s is refused at its cause', async (from, to, error) => {
    const response = await publish(registrySummary.replace(from, to));
    expect(response.status).toBe(422);
    expect(errorsOf(await response.json())).toEqual([expect.stringMatching(error)]);
  });

  test('its own summary is published', async () => {
    const response = await publish(registrySummary);
    expect(response.status, await response.text()).toBe(201);
  });
});
