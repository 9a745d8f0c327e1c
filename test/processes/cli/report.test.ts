import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseJson } from '../../../src/fhir/json.ts';
import { serialise } from '../../../src/fhir/parse.ts';
import { runCommand } from '../../support/gateway-process.ts';
import { folderWith, invalidSample } from '../../unit/cli/support.ts';
import { sample } from '../../unit/fhir/support.ts';

const files = {
  'a.json': sample,
  'b.xml': serialise(parseJson(sample), 'xml'),
  'c.json': invalidSample,
  'd.json': '{"resourceType":"Patient"}',
};

test('it prints a table and writes a page, and a gap is no failure', async () => {
  const folder = folderWith(files);
  const { code, stdout } = await runCommand(['report', '.', '--html', 'page.html'], {}, folder);
  expect(code).toBe(0);
  expect(stdout).toMatch(/birthDate \* +SHALL:populate-if-known +3 of 3 +seen/);
  expect(stdout).toMatch(/Medical devices +recommended +0 of 3 .* not seen/);
  expect(stdout).toMatch(/3 summaries cover \d+ of the 218 elements/);
  expect(readFileSync(join(folder, 'page.html'), 'utf8')).toContain('<td>birthDate *</td>');
});

test('--json says what became of each file, and an unreadable one is named', async () => {
  const folder = folderWith({ ...files, 'e.json': '{' });
  const { code, stdout, stderr } = await runCommand(['report', '.', '--json'], {}, folder);
  const report = JSON.parse(stdout);
  expect([code, report.summaries]).toEqual([1, 3]);
  expect(report.files.map(({ status }) => status)).toEqual([
    'valid',
    'valid',
    'invalid',
    'not-a-summary',
    'unreadable',
  ]);
  expect(stderr).toMatch(/^e.json: .*line 1/i);
});

test('it refuses a call with no summary', async () => {
  const result = await runCommand(['report', 'd.json'], {}, folderWith(files));
  expect(result).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining('None of the files is a patient summary'),
  });
});
