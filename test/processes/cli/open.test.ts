import { execFile } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startAuthorisationServer } from '../../support/authorisation-server.ts';
import { startGateway } from '../../support/gateway.ts';
import { bundled, runCommand } from '../../support/gateway-process.ts';
import { folderWith, IHI } from '../../unit/cli/support.ts';
import { sharedLink } from '../../unit/client/support.ts';
import { encodings, sample } from '../../unit/fhir/support.ts';

const summary = JSON.parse(sample);
const open = (link, ...args) => runCommand(['open', link, '--recipient', 'Synthetic Clinic', ...args]);

async function piped(input, args, env, cwd) {
  const program = await bundled('src/cli/main.ts');
  return new Promise((resolve) => {
    const done = (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr });
    execFile(process.execPath, [program, ...args], { env, cwd }, done).stdin.end(input);
  });
}

test("a link's document goes through publish, which signs in with a key, and comes back the same", async () => {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-384' });
  const issuer = await startAuthorisationServer([{ ...publicKey.export({ format: 'jwk' }), kid: 'clinic' }]);
  onTestFinished(issuer.stop);
  const gateway = await startGateway({ AUTH_ISSUER: issuer.issuer, AUTH_JWKS: '' });
  onTestFinished(gateway.stop);
  issuer.context.audience = gateway.baseUrl;
  const { link, manifest, encrypt, requests } = await sharedLink([summary], { flag: 'P', passcode: '482915' });
  manifest.files[0].embedded = await encrypt(sample);

  const asSaved = encodings['UTF-16LE with a BOM'];
  const cwd = folderWith({ 'key.pem': asSaved(privateKey.export({ format: 'pem', type: 'pkcs8' })) });
  const env = { MHD_URL: gateway.baseUrl, MHD_CLIENT_ID: 'backend', MHD_KEY_FILE: 'key.pem', MHD_KEY_ID: 'clinic' };
  const secrets = { MHD_PASSCODE: '482915', MHD_TOKEN: 'secret' };
  const opened = await piped(asSaved(`${link}\r\n`), ['open', '-', '--recipient', 'Synthetic Clinic'], secrets);
  expect(opened).toEqual({ code: 0, stdout: sample, stderr: '' });
  expect(requests[0].headers.authorization).toBeUndefined();
  const published = await piped(opened.stdout, ['publish', '-', '--scope', 'system/DocumentReference.c'], env, cwd);
  expect(published).toMatchObject({ code: 0, stdout: expect.stringContaining('(standard input): published as') });
  expect((await runCommand(['get', '--ihi', IHI], { ...env, MHD_SCOPE: 'system/*.rs' }, cwd)).stdout).toBe(sample);
});

test('of several files the one document is written, and between two the user chooses', async () => {
  const { link, manifest } = await sharedLink(['a.b.c', summary, { ...summary, id: 'other' }]);
  expect(await open(link)).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(/--file N.*has 3 files/s) });
  expect(JSON.parse((await open(link, '--file', '3')).stdout).id).toBe('other');

  manifest.files[2].status = 'entered-in-error';
  expect(await open(link)).toMatchObject({
    stdout: JSON.stringify(summary),
    stderr: expect.stringContaining('Wrote file 2'),
  });
  const folder = folderWith({});
  await open(link, '--all', folder);
  expect(readdirSync(folder).sort()).toEqual(['1.smart-health-card', '2.json', '3.withdrawn']);
  expect(readFileSync(join(folder, '2.json'), 'utf8')).toBe(JSON.stringify(summary));
});

test.each([
  [[], 2, 'needs its passcode'],
  [['--passcode', '0000'], 1, 'Attempts left: 2'],
  [['--passcode', '482915'], 1, 'withdrawn the document (retracted)'],
])('with %j nothing is written', async (args, code, reason) => {
  const { link, manifest } = await sharedLink([summary], { flag: 'P', passcode: '482915' });
  manifest.files[0].status = 'retracted';
  expect(await open(link, ...args)).toEqual({ code, stdout: '', stderr: expect.stringContaining(reason) });
});
