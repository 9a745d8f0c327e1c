import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCommand } from '../../support/gateway-process.ts';
import { newFolder } from '../../support/operator.ts';
import { newSigner, signed } from '../../support/signing.ts';

test('validate reports each signature, trusts the files in --trust, and refuses one that holds no key', async () => {
  const [folder, first, second] = [newFolder(), newSigner(), newSigner()];
  const bundle = { resourceType: 'Bundle', type: 'collection' };
  const files = {
    'first.pem': Buffer.from(`\uFEFF${first.pem.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'second.cer': second.der,
    'a.json': JSON.stringify(signed(bundle, first)),
    'b.json': JSON.stringify(signed(bundle, second)),
    'c.json': JSON.stringify({ ...signed(bundle, first), id: 'changed' }),
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);

  const run = await runCommand(['validate', '.', '--trust', 'first.pem', '--trust', 'second.cer'], {}, folder);
  expect(run.code, run.stderr).toBe(0);
  expect(run.stdout).toMatch(/a\.json:1:\d+: .*intact and trusted/);
  expect(run.stdout).toMatch(/b\.json:1:\d+: .*intact and trusted/);
  expect(run.stdout).toMatch(/c\.json:1:\d+: warning: The signature is broken/);
  const refused = await runCommand(['validate', 'a.json', '--trust', 'b.json'], {}, folder);
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('--trust b.json: key 1 is not a whole') });
});
