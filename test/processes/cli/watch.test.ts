import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';

import { bundled, runCommand } from '../../support/gateway-process.ts';
import { folderWith } from '../../unit/cli/support.ts';
import { BASE, profile } from '../../unit/validator/compiler/support.ts';

const person = (gender) => JSON.stringify({ resourceType: 'Patient', meta: { profile: [`${BASE}/own`] }, gender });
const guide = (elements) => JSON.stringify(profile('own', 'Patient', elements));

test('--watch follows files, folders and guides, however they are saved, and ends cleanly', async () => {
  const folder = folderWith({ 'a.json': person('male'), 'more/b.json': person('male'), 'guide/own.json': guide({}) });
  const args = [await bundled('src/cli/main.ts'), 'validate', 'a.json', 'more', '--ig', 'guide', '--watch'];
  const child = spawn(process.execPath, args, { cwd: folder, env: { MHD_GATEWAY_CACHE: 'off' } });
  onTestFinished(() => void child.kill());
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const prints = async (text) => {
    await vi.waitFor(() => expect(output).toContain(text), { timeout: 60_000 });
    output = '';
  };
  const save = (name, text) => {
    writeFileSync(join(folder, '.saving'), text);
    renameSync(join(folder, '.saving'), join(folder, name));
  };

  await prints('2 files: 2 valid');
  save('a.json', person('F'));
  await prints('a.json: invalid');
  rmSync(join(folder, 'guide'), { recursive: true });
  await prints('The guide guide is not a file');
  save('a.json', person('male'));
  save('more/c.json', person('other'));
  mkdirSync(join(folder, 'guide'));
  save('guide/own.json', guide({ gender: { fixedCode: 'male' } }));
  await prints('3 files: 2 valid, 1 invalid');
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([0, null]);
});

test('--watch cannot read standard input', async () => {
  expect(await runCommand(['validate', '-', '--watch'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('cannot read standard input'),
  });
});
