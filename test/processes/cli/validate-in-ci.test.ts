import { SaxesParser } from 'saxes';
import { expect, test } from 'vitest';
import { runCommand } from '../../support/gateway-process.ts';
import { folderWith, invalidLine, invalidSample } from '../../unit/cli/support.ts';
import { sample } from '../../unit/fhir/support.ts';

const withdrawn = sample.replace('"status": "final"', '"status": "entered-in-error"');
const validate = (files, ...args) => runCommand(['validate', '.', ...args], {}, folderWith(files));

test('what publishing would refuse is a warning, and an error under --publishable', async () => {
  expect(await validate({ 'a.json': withdrawn })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(
      /warning: The Composition is entered-in-error.*a.json: valid, 1 warning, but publishing would refuse it/s,
    ),
  });
  expect(await validate({ 'a.json': withdrawn }, '--publishable')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('error: The Composition is entered-in-error. Publishing would refuse it.'),
  });
});

test('SARIF gives each issue its rule, level and place', async () => {
  const { code, stdout } = await validate({ 'out/a b.json': invalidSample, 'b.json': withdrawn }, '--format', 'sarif');
  const { version, runs } = JSON.parse(stdout);
  const [{ tool, results }] = runs;
  expect([code, version, tool.driver.rules]).toMatchObject([
    1,
    '2.1.0',
    [{ id: 'entered-in-error' }, { id: 'binding' }],
  ]);
  expect(results.map(({ level }) => level)).toEqual(['warning', 'error']);
  expect(results[1].locations).toEqual([
    {
      physicalLocation: {
        artifactLocation: { uri: 'out/a%20b.json' },
        region: { startLine: invalidLine, startColumn: 9 },
      },
      logicalLocations: [{ fullyQualifiedName: 'Bundle.entry[1].resource.gender', kind: 'element' }],
    },
  ]);
});

test('JUnit has a case for each file, and is well-formed whatever the input holds', async () => {
  const hostile = '{"resourceType":"Patient","gender":"]]><\\u0001\\ud800\\uffff&"}';
  const { code, stdout } = await validate(
    { 'a&"b.json': hostile, 'b.json': withdrawn, 'c.json': sample },
    '--format=junit',
  );
  const tags = [];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) =>
    tags.push([name, attributes.tests ?? attributes.name, attributes.failures]),
  );
  parser.write(stdout).close();
  expect(code).toBe(1);
  expect(tags.map((tag) => tag.join(' ').trim())).toEqual([
    ...['testsuites 3 1', 'testsuite 3 1', 'testcase a&"b.json', 'failure'],
    ...['testcase b.json', 'system-out', 'testcase c.json'],
  ]);
});

test('an unknown format is refused with those that there are', async () => {
  expect(await validate({ 'a.json': sample }, '--format', 'tap')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('must be one of text, json, sarif, junit'),
  });
});

test('--strict fails a misspelt extension, and passes a summary whose codes were not checked', async () => {
  const extension = [{ url: 'http://hl7.org/fhir/StructureDefinition/patient-religon', valueString: 'x' }];
  const files = { 'a.json': JSON.stringify({ resourceType: 'Patient', extension }), 'b.json': sample };
  expect(await validate(files, '--strict')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(
      /error: .*Did you mean \S+patient-religion.*a.json: invalid.*Checked b.json against \S+au-ps-bundle\|1.0.0\nb.json: valid/s,
    ),
  });
});
