import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { createDevIssuer } from '../../src/auth/dev-issuer.ts';
import { callerWith, EVERY_SCOPE } from '../support/callers.ts';
import { summaryOf } from '../support/documents.ts';
import { spawnGateway, tokenFor, trust } from '../support/gateway-process.ts';
import { freePort } from '../support/ports.ts';
import { newIhi } from '../support/synthetic.ts';
import { startScript, wrangler } from '../support/workerd.ts';
import { storeBindings } from '../support/workerd-stores.ts';
import { codeBlocks, projectWith, root } from './support.ts';

const NATIONAL = 'https://healthterminologies.gov.au/fhir/ValueSet';
const [STATUS, RECORD_STATUS] = ['https://codes.test/status', 'https://codes.test/record-status'];
const [GOOD_VACCINE, RETIRED_VACCINE] = ['1181000221105', '836377006'];
const block = (language) => codeBlocks('value-sets.md', language)[0];
const [listing, checking, serving, compiling] = codeBlocks('value-sets.md', 'sh');

const valueSet = (name, more) => ({ resourceType: 'ValueSet', url: `${NATIONAL}/${name}`, status: 'active', ...more });
const filter = [{ property: 'concept', op: 'in', value: '1000001' }];
const concept = [{ code: 'good' }, { code: 'bad' }];
const release = [
  { resourceType: 'CodeSystem', url: STATUS, status: 'active', content: 'complete', concept },
  valueSet('ihi-status-1', {
    compose: { include: [{ system: STATUS }], exclude: [{ system: STATUS, concept: [{ code: 'bad' }] }] },
  }),
  valueSet('amt-vaccine-1', { compose: { include: [{ system: 'http://snomed.info/sct', filter }] } }),
];
const contains = [{ display: 'A heading', contains: [{ system: RECORD_STATUS, code: 'good' }] }];
const expanded = (more) => JSON.stringify(valueSet('ihi-record-status-1', { expansion: { contains, ...more } }));
const refset = [
  'id effectiveTime active moduleId refsetId referencedComponentId',
  `a 20250101 1 9000001 1000001 ${GOOD_VACCINE}`,
  `b 20260101 0 9000001 1000001 ${RETIRED_VACCINE}`,
  `b 20250101 1 9000001 1000001 ${RETIRED_VACCINE}`,
  `c 20250101 1 9000001 2000002 ${RETIRED_VACCINE}`,
].map((row) => `${row.replaceAll(' ', '\t')}\r\n`);

function summary(code, vaccine) {
  return summaryOf(newIhi(), ({ bundle, patient }) => {
    patient.identifier[0].extension = [
      { url: 'http://hl7.org.au/fhir/StructureDefinition/ihi-status', valueCoding: { system: STATUS, code } },
      {
        url: 'http://hl7.org.au/fhir/StructureDefinition/ihi-record-status',
        valueCoding: { system: RECORD_STATUS, code },
      },
    ];
    for (const { resource } of bundle.entry) if (resource.vaccineCode) resource.vaccineCode.coding[0].code = vaccine;
  });
}

function shell(cwd, script) {
  const command = `mhd-gateway() { node "${root}/dist/cli.js" "$@"; }\n${script}`;
  return promisify(execFile)('bash', ['--norc', '-ec', command], {
    cwd,
    env: { PATH: process.env.PATH, MHD_GATEWAY_CACHE: 'off' },
  }).catch((error) => error);
}

function project(expansion = expanded({ total: 1 })) {
  const folder = projectWith({ 'list-codes.mjs': block('js') });
  mkdirSync(join(folder, 'release'));
  const bundle = { resourceType: 'Bundle', type: 'collection', entry: release.map((resource) => ({ resource })) };
  writeFileSync(join(folder, 'release/bundle.json'), JSON.stringify(bundle));
  writeFileSync(join(folder, 'release/expanded.json'), `\uFEFF${expansion}`);
  writeFileSync(join(folder, 'release/refset.txt'), `\uFEFF${refset.join('')}`, 'utf16le');
  return folder;
}

async function prepared() {
  const folder = project();
  expect((await shell(folder, listing)).stderr).toBe('');
  writeFileSync(join(folder, 'value-sets/policy.json'), block('json'));
  return folder;
}

function expectEachRefused(text) {
  expect(text).toMatch(/ihi-status-1\. Expected/);
  expect(text).toMatch(/ihi-record-status-1\. Expected/);
  expect(text).toMatch(/amt-vaccine-1\. Expected/);
}

async function expectEnforced(clinic) {
  const good = await clinic.post('Bundle', summary('good', GOOD_VACCINE));
  const bad = await clinic.post('Bundle', summary('bad', RETIRED_VACCINE));
  expect([good.status, bad.status], good.text).toEqual([201, 422]);
  expectEachRefused(bad.text);
}

const exported = checking.split('\n')[0];

test('the command enforces a Bundle and an expansion, and a reference set once a profile demands it', async () => {
  const folder = project();
  writeFileSync(join(folder, 'summary.json'), JSON.stringify(summary('bad', RETIRED_VACCINE)));
  const before = await shell(folder, checking.replace(exported, ''));
  expect(before.stdout).toMatch(/ihi-status-1 were not checked.*summary\.json: valid/s);
  const loaded = await shell(folder, listing + checking);
  expect(loaded.stdout).toMatch(/ihi-record-status-1\. Expected/);
  expect(loaded.stdout).not.toContain('amt-vaccine-1');
  writeFileSync(join(folder, 'value-sets/policy.json'), block('json'));
  const demanded = await shell(folder, checking);
  expect(demanded).toMatchObject({ code: 1, stderr: '' });
  expectEachRefused(demanded.stdout);
});

test('a partial expansion is refused', async () => {
  const { stderr } = await shell(project(expanded({ total: 2 })), listing);
  expect(stderr).toContain('the expansion is not whole');
});

test('a gateway on Node enforces them', async () => {
  const folder = await prepared();
  const paths = exported.split('=')[1].split(',');
  const settings = {
    ...trust,
    DATA_DIR: join(folder, 'data'),
    FHIR_PACKAGES: paths.map((path) => join(folder, path)).join(),
  };
  const gateway = await spawnGateway(settings, { args: serving.trim().split(' ').slice(1) });
  onTestFinished(() => gateway.stop('SIGKILL'));
  await expectEnforced(callerWith({ ...gateway, origin: new URL(gateway.baseUrl).origin }, await tokenFor()));
});

test('a Worker enforces them', async () => {
  const folder = await prepared();
  expect((await shell(folder, `${exported}\n${compiling}`)).stderr).toBe('');
  const source = codeBlocks('embedding.md', 'ts')[0].replace('parseSettings(env)', 'parseSettings(env, rules)');
  writeFileSync(join(folder, 'worker.ts'), block('ts') + source);
  await wrangler('deploy', join(folder, 'worker.ts'), '--dry-run', '--outdir', folder);

  const [issuer, port] = [await createDevIssuer(), await freePort()];
  const origin = `http://127.0.0.1:${port}/mhd`;
  const baseUrl = `${origin}/fhir`;
  const bindings = storeBindings({ ...issuer.settings, BASE_URL: baseUrl });
  const options = { port, ...bindings, handleRuntimeStdio: (...streams) => streams.map((stream) => stream.resume()) };
  const worker = await startScript(readFileSync(join(folder, 'worker.js'), 'utf8'), options);
  onTestFinished(() => worker.dispose());
  await expectEnforced(callerWith({ origin, baseUrl }, await issuer.mint({ scope: EVERY_SCOPE }, baseUrl)));
});
