import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { render } from '../../../src/reading/render.ts';
import { runCommand } from '../../support/gateway-process.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { folderWith } from '../../unit/cli/support.ts';
import { allergy, composed, FIXED, patient } from '../../unit/compose/support.ts';

test('the sample records give a summary on standard output, and notes on standard error', async () => {
  const { code, stdout, stderr } = await runCommand(['compose', 'samples/records']);
  expect(code).toBe(0);
  expect(render(stdout)).toContain('Anaphylaxis');
  expect(stdout).toContain('"value":7.0,');
  expect(stderr).toContain('left out: AllergyIntolerance/none-known: It says that none is known');
});

test("a folder gives the library's bytes, and what is not FHIR in it is reported", async () => {
  const records = [patient, allergy('egg')];
  const folder = folderWith({ 'in/a.json': JSON.stringify(records), 'in/package.json': '{}', 'in/b.ndjson.gz': '' });
  const args = ['compose', 'in', '--time', FIXED.time, '--id', FIXED.id, '--report', 'notes.json'];
  expect(await runCommand(args, {}, folder)).toEqual({ code: 0, stdout: `${composed(records).json}\n`, stderr: '' });
  const notes = JSON.parse(readFileSync(join(folder, 'notes.json'), 'utf8'));
  expect(notes.map(({ about }) => about)).toEqual(['in/b.ndjson.gz', 'in/package.json']);
});

test.each([
  [['samples/records', '--patient', 'nobody'], 1, 'The input has no Patient "nobody".'],
  [['samples/records', '--exclude', 'Conditon'], 2, '"Conditon" is neither a resource type'],
])('%j writes no summary, and says why', async (args, code, reason) => {
  expect(await runCommand(['compose', ...args])).toEqual({ code, stdout: '', stderr: expect.stringContaining(reason) });
});

test.each([
  [{}, undefined],
  [{ MHD_FROM_TOKEN: 'clinic' }, 'Bearer clinic'],
])("--from never gets the gateway's credentials: %j", async (settings, expected) => {
  const { origin, requests } = await startMockServer(({ url }) =>
    url === '/Patient/pat' ? { body: patient } : { status: 404, body: '' },
  );
  const environment = { MHD_TOKEN: 'gateway', MHD_CLIENT_ID: 'gateway', ...settings };
  expect(await runCommand(['compose', '--from', origin, '--patient', 'Patient/pat'], environment)).toMatchObject({
    code: 0,
  });
  expect(new Set(requests.map(({ headers }) => headers.authorization))).toEqual(new Set([expected]));
});
