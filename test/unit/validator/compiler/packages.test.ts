import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { create } from 'tar';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { readPackage } from '../../../../src/validator/compiler/packages.ts';
import { scratchFolder } from '../../../support/scratch.ts';

const GUIDE = join(import.meta.dirname, '../../../fixtures/registry-guide');
let scratch;
let folder;

beforeEach(() => {
  scratch = scratchFolder();
  folder = join(scratch.path, 'package');
  cpSync(GUIDE, folder, { recursive: true });
});
afterEach(() => scratch.remove());

test('an archive, its unpacked folder and the folder inside that are the same package', () => {
  const file = join(scratch.path, 'guide.tgz');
  create({ file, cwd: scratch.path, gzip: true, sync: true }, ['package']);
  const expected = readPackage(GUIDE);
  expect(expected.resources).toHaveLength(9);
  expect(readPackage(file)).toEqual(expected);
  expect(readPackage(scratch.path)).toEqual(expected);
});

test.each(['utf8', 'utf16le'])(
  'a definition saved as %s with a byte-order mark and CRLF reads the same',
  (encoding) => {
    const file = join(folder, 'ValueSet-disease.json');
    writeFileSync(file, Buffer.from(`\uFEFF${readFileSync(file, 'utf8').replaceAll('\n', '\r\n')}`, encoding));
    expect(readPackage(folder)).toEqual(readPackage(GUIDE));
  },
);

test.each([
  ['ValueSet-disease.json', '{', /ValueSet-disease.json in .* is not JSON/],
  ['package.json', '{"name":"a","fhirVersions":["5.0.0"]}', /is for FHIR 5.0.0/],
])('a bad %s is named', (name, text, message) => {
  writeFileSync(join(folder, name), text);
  expect(() => readPackage(folder)).toThrow(message);
});

test('what is not a package is refused with the reason', () => {
  writeFileSync(join(folder, 'cut.tgz'), 'not an archive');
  expect(() => readPackage(join(folder, 'example'))).toThrow('holds no StructureDefinition');
  expect(() => readPackage(join(folder, 'package.json'))).toThrow('holds no StructureDefinition');
  expect(() => readPackage(join(folder, 'cut.tgz'))).toThrow('is not a readable .tgz archive');
  expect(() => readPackage(join(folder, 'absent.tgz'))).toThrow('is not a file, a folder or an installed npm package');
});
