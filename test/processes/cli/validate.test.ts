import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { parseJson } from '../../../src/fhir/json.ts';
import { positionOf } from '../../../src/fhir/lines.ts';
import { serialise } from '../../../src/fhir/parse.ts';
import { bundled, runCommand } from '../../support/gateway-process.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { folderWith, invalidLine, invalidSample } from '../../unit/cli/support.ts';
import { encodings, sample } from '../../unit/fhir/support.ts';

const validate = (files, args, env = {}) => runCommand(['validate', ...args], env, folderWith(files));

async function validatePiped(input, ...args) {
  return spawnSync(process.execPath, [await bundled('src/cli/main.ts'), 'validate', ...args], {
    input,
    encoding: 'utf8',
    env: {},
  });
}

test('the sample is valid with no warning, in JSON and XML and in every encoding', async () => {
  const texts = { json: sample, xml: serialise(parseJson(sample), 'xml') };
  const files = Object.entries(texts).flatMap(([format, text]) =>
    Object.entries(encodings).map(([name, encode]) => [`${format}/${name}.${format}`, encode(text)]),
  );
  const { code, stdout } = await validate({ ...Object.fromEntries(files), 'notes.txt': '', '.git/a.json': '' }, ['.']);
  expect(code).toBe(0);
  expect(stdout.match(/: valid \(some codes were not checked/g)).toHaveLength(14);
  expect(stdout).toContain('14 files: 14 valid, 0 invalid');
});

test('an error is shown with its file, line, column and path', async () => {
  const { code, stdout } = await validate({ 'a.json': invalidSample, 'b.json': sample }, [
    '--quiet',
    'a.json',
    'b.json',
  ]);
  expect(code).toBe(1);
  expect(stdout.split('\n')).toEqual([
    expect.stringMatching(new RegExp(`^a.json:${invalidLine}:9: error: .*F`)),
    '    at Bundle.entry[1].resource.gender',
    'a.json: invalid, 1 error',
    '',
    '2 files: 1 valid, 1 invalid',
    '',
  ]);
});

test('--json gives one OperationOutcome a file, an unreadable one included', async () => {
  const { code, stdout } = await validate({ 'a.json': invalidSample, 'b.json': '{', 'c.json': sample }, [
    '--json',
    '.',
  ]);
  const outcomes = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(code).toBe(1);
  expect(outcomes.map(({ extension, issue }) => [extension[0].valueString, issue[0].severity])).toEqual([
    ['a.json', 'error'],
    ['b.json', 'error'],
    ['c.json', 'information'],
  ]);
  expect(positionOf(outcomes[0].issue[0])).toEqual({ line: invalidLine, column: 9 });
});

test('--profile holds a resource to a profile that --list-profiles names', async () => {
  const profile = 'http://hl7.org.au/fhir/core/StructureDefinition/au-core-patient';
  const files = { 'a.json': '{"resourceType":"Patient"}' };
  expect((await validate(files, ['--list-profiles'])).stdout).toContain(`${profile}\n`);
  expect((await validate(files, ['a.json'])).code).toBe(0);
  expect(await validate(files, ['a.json', '--profile', profile])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('birthDate'),
  });
});

test('standard input is read when named or when nothing is', async () => {
  expect((await validatePiped(sample, '-')).stdout).toContain('(standard input): valid');
  expect((await validatePiped(invalidSample)).status).toBe(1);
  expect(await validatePiped('')).toMatchObject({ status: 2, stderr: expect.stringContaining('Name a file') });
});

test('colour is used on request, and never comes from the input', async () => {
  const files = { 'a\u001b[2J.json': '{"resourceType":"Patient","\\u009b2J":1}' };
  expect((await validate(files, ['.'], { FORCE_COLOR: '1' })).stdout).toContain('\u001b[31minvalid');
  expect((await validate(files, ['.'])).stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

test('--terminology settles the codes that could not be checked', async () => {
  const { origin } = await startMockServer(({ body }) => ({
    body: { resourceType: 'Parameters', parameter: [{ name: 'result', valueBoolean: !body.includes('"49436004"') }] },
  }));
  const files = { 'a.json': sample };
  expect((await validate(files, ['a.json', '--verbose'])).stdout).toMatch(/snomed.*not checked/);
  const { code, stdout } = await validate(files, ['a.json', '--verbose', '--terminology', origin]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^a.json:\d+:\d+: error: The terminology server does not find "49436004"/);
  expect(stdout).not.toContain('not checked');
});

test.each([
  [['a.json', 'missing.json'], 'Cannot read missing.json: there is no such file'],
  [['empty'], 'holds no .json or .xml files'],
  [['a.json', '--profile', 'http://example.org/none'], 'is not built in'],
  [['a.json', '--terminology', 'tx'], 'must be an http or https URL'],
])('%j is an unusable call', async (args, reason) => {
  const result = await validate({ 'a.json': sample, 'empty/a.txt': '' }, args);
  expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(reason) });
});
