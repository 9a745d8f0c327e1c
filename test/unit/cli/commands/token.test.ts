import { statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { afterEach, expect, test, vi } from 'vitest';
import { run } from '../../../../src/cli/commands/token.ts';
import { loadDevIssuer } from '../../../../src/cli/dev-key.ts';
import { UsageError } from '../../../../src/cli/lib/command.ts';
import { authenticatorFor, BASE_URL } from '../../auth/support.ts';
import { folderWith } from '../support.ts';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

async function mint(args, folder = folderWith({})) {
  vi.stubEnv('DATA_DIR', folder);
  vi.stubEnv('BASE_URL', BASE_URL);
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  await run(args);
  return write.mock.calls[0][0].trim();
}

test('mints a token that a gateway with the same data folder accepts', async () => {
  const folder = folderWith({});
  const options = ['--scope', 'patient/*.rs __share', '--patient', 'p1', '--subject', 'u1', '--minutes', '5'];
  const token = await mint([...options, '--claims', '{"fhirUser":"Patient/p1"}'], folder);

  const { authenticate } = authenticatorFor((await loadDevIssuer(folder)).settings);
  expect(await authenticate(`Bearer ${token}`)).toMatchObject({
    subject: 'u1',
    fhirUser: 'Patient/p1',
    patient: { id: 'p1' },
    scopes: [{ level: 'patient', permissions: ['r', 's'] }],
    otherScopes: ['__share'],
  });
  expect(decodeJwt(token).exp - Date.now() / 1000).toBeLessThanOrEqual(300);
  expect(statSync(join(folder, 'dev-key.json')).mode & 0o077).toBe(0);
});

test('--organization goes in the claim that the gateway reads, beside any other claims', async () => {
  const others = ['--fhir-user', 'Practitioner/7', '--claims', '{"extensions":{"ihe_iua":{"subject_name":"N"}}}'];
  expect(decodeJwt(await mint(['--organization', 'urn:clinic:a', ...others]))).toMatchObject({
    fhirUser: 'Practitioner/7',
    extensions: { ihe_iua: { subject_name: 'N', subject_organization_id: 'urn:clinic:a' } },
  });
});

test.each([
  [['--scope', 'user/*.sr'], /not a SMART scope/],
  [['--scope', 'patient/*.rs'], /without --patient/],
  [['--minutes', '0'], /--minutes/],
  [['--claims', '{'], /not JSON/],
  [['--claims', '[]'], /JSON object/],
])('refuses %j', async (args, reason) => {
  await expect(mint(args)).rejects.toSatisfy((error) => error instanceof UsageError && reason.test(error.message));
});

test.each(['', '{}', 'null'])('names a key file that holds %j', async (text) => {
  await expect(mint([], folderWith({ 'dev-key.json': text }))).rejects.toThrow(
    /dev-key\.json does not hold a signing key/,
  );
});
