import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../support/ports.ts';
import { scratchFolder } from '../support/scratch.ts';

const root = join(import.meta.dirname, '../..');
const INSTALL_TIMEOUT_MS = 1_200_000;
const SAMPLE = 'node_modules/mhd-gateway/samples/patient-summary.json';
const RECORDS = 'node_modules/mhd-gateway/samples/records';
const GUIDE = join(root, 'test/fixtures/registry-guide');
const REGISTRY_SUMMARY = join(GUIDE, 'example/Bundle-registry-summary.json');
const REGISTRY_BUNDLE = 'https://registry.example.org/fhir/StructureDefinition/registry-bundle';
const CONSUMER = `import { createGateway, migrate, parseSettings } from 'mhd-gateway';
import { ClientError, createClient } from 'mhd-gateway/client';
import { compose } from 'mhd-gateway/compose';
import { loadGuides } from 'mhd-gateway/guides';
import { folderStore, openSqlite } from 'mhd-gateway/node';
import { render } from 'mhd-gateway/render';
import { validate } from 'mhd-gateway/validate';
import { d1Database, r2Store } from 'mhd-gateway/workers';

const severity: 'fatal' | 'error' | 'warning' | 'information' = validate('{}').issue[0].severity;
// @ts-expect-error A profile is a string.
validate('{}', { profile: 1 });
export const page = (summary: Uint8Array): string => render(summary);
const composed = compose({ resourceType: 'Patient', id: 'a', name: [{ family: 'Synthetic' }] });
// @ts-expect-error A patient is named by a string.
export const misnamed = () => compose([], { patient: 1 });
const client = createClient({ baseUrl: 'http://127.0.0.1/fhir', fetch: async () => new Response('', { status: 403 }) });
const refusal = await client.retrieve('DocumentReference/a').catch((error) => error instanceof ClientError && error.status);
// @ts-expect-error A client needs its server.
export const nowhere = () => createClient({});
// @ts-expect-error A gateway needs its stores.
export const incomplete = () => createGateway({});

const database = await openSqlite('embedded.sqlite', 30_000);
await migrate(database);
const { rules } = loadGuides([${JSON.stringify(GUIDE)}]);
const settings = parseSettings({ AUTH_ISSUER: 'http://127.0.0.1:9', SUMMARY_PROFILE: '${REGISTRY_BUNDLE}' }, rules);
const app = createGateway({ database, documents: folderStore('embedded'), settings });
console.log(severity, (await app.request('/ready')).status, d1Database.name, r2Store.name, composed.bundle.type, refusal);
await database.close();
`;

const output = async (file, args, options) =>
  (await promisify(execFile)(file, args, { maxBuffer: 1e8, ...options })).stdout;

const sources = {
  async 'npm pack'(folder) {
    await output('npm', ['pack', '--pack-destination', folder], { cwd: root });
    return `./${readdirSync(folder).find((name) => name.endsWith('.tgz'))}`;
  },
  // This installs the last commit, not the working tree.
  'a git URL': () => `git+${pathToFileURL(root)}`,
};

describe.each(Object.entries(sources))('installed from %s', (_name, source) => {
  let cwd;
  let remove;
  const env = { PATH: process.env.PATH, MHD_GATEWAY_CACHE: 'off' };
  const command = (args, settings = {}) =>
    output('node_modules/.bin/mhd-gateway', args, { cwd, env: { ...env, ...settings } });

  beforeAll(async () => {
    ({ path: cwd, remove } = scratchFolder());
    writeFileSync(join(cwd, 'package.json'), '{"private": true, "type": "module"}');
    await output('npm', ['install', '--no-audit', '--no-fund', await source(cwd)], { cwd });
  }, INSTALL_TIMEOUT_MS);
  afterAll(() => remove());

  test('it brings nothing that only the build needs', () => {
    const shipped = readdirSync(join(cwd, 'node_modules/mhd-gateway')).filter((name) => name !== 'node_modules');
    expect(shipped).toEqual([
      'CHANGELOG.md',
      'LICENSE',
      'README.md',
      'dist',
      'keycloak',
      'openapi',
      'package.json',
      'prometheus',
      'samples',
    ]);
    const buildOnly = ['hl7.fhir.r4.examples', 'typescript', 'esbuild', 'wrangler'];
    expect(buildOnly.filter((name) => existsSync(join(cwd, 'node_modules', name)))).toEqual([]);
  });

  test('it validates', async () => {
    expect(await command(['validate', SAMPLE])).toContain(': valid');
  });

  test('it loads a guide, named by --ig or by FHIR_PACKAGES', async () => {
    const call = ['validate', '--profile', REGISTRY_BUNDLE];
    expect(await command([...call, REGISTRY_SUMMARY, '--ig', GUIDE])).toContain(': valid');
    await expect(command([...call, SAMPLE], { FHIR_PACKAGES: GUIDE })).rejects.toMatchObject({
      code: 1,
      stdout: expect.stringContaining(': invalid'),
    });
  });

  test('it reports Must Support coverage', async () => {
    expect(await command(['report', SAMPLE])).toContain('1 summary covers');
  });

  test('every entry point works, with types that hold', async () => {
    writeFileSync(join(cwd, 'consumer.ts'), CONSUMER);
    const options = ['--strict', '--module', 'nodenext', '--target', 'es2023'];
    expect(
      await output(join(root, 'node_modules/.bin/tsc'), [...options, 'consumer.ts'], { cwd }).catch(
        ({ stdout }) => stdout,
      ),
    ).toBe('');
    expect(await output(process.execPath, ['consumer.js'], { cwd })).toBe(
      'error 200 d1Database r2Store document 403\n',
    );
  });

  test('the validator bundles for a browser', async () => {
    const contents =
      "import { validate } from 'mhd-gateway/validate'; console.log(validate('<Patient/>').issue[0].details.text);";
    await build({
      stdin: { contents, resolveDir: cwd },
      bundle: true,
      platform: 'browser',
      outfile: join(cwd, 'browser.js'),
    });
    expect(await output(process.execPath, ['browser.js'], { cwd })).toContain('no namespace');
  });

  test('it renders a summary, by the command and in a bundle for a browser', async () => {
    const contents = `import { render } from 'mhd-gateway/render';
      console.log(render(${JSON.stringify(readFileSync(join(cwd, SAMPLE), 'utf8'))}));`;
    await build({
      stdin: { contents, resolveDir: cwd },
      bundle: true,
      platform: 'browser',
      outfile: join(cwd, 'render.js'),
    });
    const page = await command(['render', SAMPLE]);
    expect(page).toContain('Anaphylaxis (severe)');
    expect(await output(process.execPath, ['render.js'], { cwd })).toBe(`${page}\n`);
  });

  test('it composes the same bytes by the command and in a bundle for a browser, beside the client', async () => {
    const options = { time: '2026-03-01T09:00:00+10:00', id: '7d0f8a52-3c1e-4b6a-9f27-5e8b1c4d2a90' };
    const records = readdirSync(join(cwd, RECORDS)).map((name) => readFileSync(join(cwd, RECORDS, name), 'utf8'));
    const contents = `import { compose } from 'mhd-gateway/compose';
      export { createClient } from 'mhd-gateway/client';
      console.log(compose(${JSON.stringify(records)}, ${JSON.stringify(options)}).json);`;
    await build({
      stdin: { contents, resolveDir: cwd },
      bundle: true,
      platform: 'browser',
      outfile: join(cwd, 'compose.js'),
    });
    const summary = await command(['compose', RECORDS, '--time', options.time, '--id', options.id]);
    expect(JSON.parse(summary).type).toBe('document');
    expect(await output(process.execPath, ['compose.js'], { cwd })).toBe(summary);
  });

  test('compiled rules work in a bundle that has no compiler', async () => {
    await command(['compile', GUIDE, '--output', 'rules.json']);
    const contents = `import { validate } from 'mhd-gateway/validate';
      import { createGateway } from 'mhd-gateway';
      import rules from './rules.json';
      import summary from ${JSON.stringify(REGISTRY_SUMMARY)};
      const { issue } = validate(summary, { rules, profile: '${REGISTRY_BUNDLE}' });
      console.log(typeof createGateway, issue.filter(({ severity }) => severity === 'error').length);`;
    const { metafile } = await build({
      stdin: { contents, resolveDir: cwd },
      bundle: true,
      platform: 'browser',
      format: 'esm',
      outfile: join(cwd, 'guided.js'),
      metafile: true,
    });
    expect(Object.keys(metafile.inputs).filter((path) => /node_modules\/(fhirpath|tar)\//.test(path))).toEqual([]);
    expect(await output(process.execPath, ['guided.js'], { cwd })).toBe('function 0\n');
  });

  test('it serves documents, the console and the OpenAPI file', async () => {
    const PORT = String(await freePort());
    const origin = `http://127.0.0.1:${PORT}`;
    const server = spawn('node_modules/.bin/mhd-gateway', ['serve', '--dev'], {
      cwd,
      env: { ...env, PORT },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const log = text(server.stdout);
    const closed = once(server, 'close');
    onTestFinished(() => {
      server.kill();
      return closed;
    });
    await expect.poll(async () => (await fetch(`${origin}/health`)).status, { timeout: 60_000 }).toBe(200);

    const client = {
      MHD_URL: `${origin}/fhir`,
      MHD_TOKEN: await command(['token', '--scope', 'user/*.cruds'], { PORT }),
    };
    expect(await command(['publish', SAMPLE], client)).toContain('published');
    expect(await command(['get', '--ihi', '8003608129473500'], client)).toContain('"value": 2.50');

    const page = await (await fetch(origin)).text();
    const assets = Array.from(
      page.matchAll(/(?:src|href)="([^"]+\.(?:js|css)[^"]*)"/g),
      ([, url]) => new URL(url, origin),
    );
    expect(assets.length).toBeGreaterThan(0);
    for (const url of assets) expect((await fetch(url)).status, url.pathname).toBe(200);
    expect((await (await fetch(`${origin}/openapi.json`)).json()).openapi).toMatch(/^3\.1/);

    // A validation thread that is missing from the package would show only here.
    server.kill();
    expect(await log).toContain('"status":200');
    expect(await log).not.toContain('"level":"error"');
  });
});
