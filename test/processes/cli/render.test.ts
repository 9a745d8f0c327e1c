import { expect, test } from 'vitest';
import { render } from '../../../src/reading/render.ts';
import { runCommand } from '../../support/gateway-process.ts';
import { folderWith } from '../../unit/cli/support.ts';
import { sample } from '../../unit/fhir/support.ts';

test('it writes the page that the library gives, from a file saved as UTF-16', async () => {
  const folder = folderWith({ 'a.json': Buffer.from(`\uFEFF${sample}`, 'utf16le') });
  expect(await runCommand(['render', 'a.json'], {}, folder)).toMatchObject({ code: 0, stdout: render(sample) });
});

test.each([
  [['patient.json'], 1, 'patient.json: A FHIR document is a Bundle, but this is Patient.'],
  [['missing.json'], 2, 'Cannot read missing.json'],
  [['patient.json', 'patient.json'], 2, 'Name one file'],
])('%j writes no page, and says why', async (paths, code, reason) => {
  const folder = folderWith({ 'patient.json': '{"resourceType":"Patient"}' });
  const result = await runCommand(['render', ...paths], {}, folder);
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(reason) });
});
