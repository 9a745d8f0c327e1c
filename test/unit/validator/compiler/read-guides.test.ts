import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { serialise } from '../../../../src/fhir/parse.ts';
import { readGuides } from '../../../../src/validator/compiler/read-guides.ts';
import { folderWith } from '../../cli/support.ts';
import { BASE, profile } from './support.ts';

afterEach(() => vi.unstubAllEnvs());

const definition = (name, version = '1') => profile(name, 'Patient', { gender: { min: 1 } }, undefined, { version });
const builtIn = [
  { id: 'hl7.fhir.r4.examples#4.0.1', resources: [] },
  { id: 'held#2.0.0', resources: [definition('held', '2.0.0')] },
];

function packageFiles(folder, id, dependencies, ...names) {
  const [name, version] = id.split('#');
  const resources = names.map((each) => [`${folder}/${each}.json`, JSON.stringify(definition(each, version))]);
  return {
    [`${folder}/package.json`]: JSON.stringify({ name, version, dependencies }),
    ...Object.fromEntries(resources),
  };
}
const guide = (dependencies) => packageFiles('guide', 'guide#1.0.0', dependencies, 'guide');
const cached = (id, dependencies, ...names) => packageFiles(`.fhir/packages/${id}/package`, id, dependencies, ...names);

/** Reads guides with the files' folder as the home folder, and gives each definition as `name|version`. */
function read(files, ...paths) {
  const home = folderWith(files);
  vi.stubEnv('HOME', home).stubEnv('USERPROFILE', home);
  const { packages, warnings } = readGuides(
    paths.map((path) => (path.includes('#') ? path : join(home, path))),
    builtIn,
  );
  const resources = packages.flatMap((each) => each.resources);
  return {
    resources,
    warnings,
    found: resources.map(({ url, version }) => `${url.slice(BASE.length + 1)}|${version}`),
  };
}

test('dependencies come from the cache, each before what needs it, and a circle ends', () => {
  const files = {
    ...guide({ 'hl7.fhir.r4.core': '4.0.1', a: '1.2.x' }),
    ...cached('a#1.2.9', {}, 'a'),
    ...cached('a#1.2.10', { b: '1.0.0' }, 'a'),
    ...cached('a#1.3.0', {}, 'a'),
    ...cached('b#1.0.0', { a: '1.2.x', guide: '1.0.0' }, 'b'),
  };
  expect(read(files, 'guide')).toMatchObject({ found: ['b|1.0.0', 'a|1.2.10', 'guide|1.0.0'], warnings: [] });
  expect(read(files, 'a#1.3.0').found).toEqual(['a|1.3.0']);
  expect(() => read(files, 'a#2.0.0')).toThrow(/a#2.0.0 is not in .*\.fhir/);
});

test('a missing dependency is named, with the version that is used in its place', () => {
  const files = { ...guide({ a: '1.0.0' }), ...packageFiles('a', 'a#1.0.1', {}, 'a') };
  expect(read(files, 'guide').warnings).toEqual([
    expect.stringMatching(/^guide#1.0.0 depends on a#1.0.0, which is not in /),
  ]);
  expect(read(files, 'guide', 'a').warnings).toEqual([expect.stringMatching(/a#1.0.0, which .* a#1.0.1 is used.$/)]);
  expect(read({ ...files, ...packageFiles('a', 'a#1.0.0', {}, 'a') }, 'guide', 'a').warnings).toEqual([]);
});

test('another version of a built-in package is read whole, whether older or newer', () => {
  const cache = { ...cached('held#2.0.0-ballot', {}, 'held', 'gone'), ...cached('held#3.0.0', {}, 'held') };
  expect(read({ ...cache, ...guide({ held: '2.0.0-ballot' }) }, 'guide').found).toEqual([
    'gone|2.0.0-ballot',
    'held|2.0.0-ballot',
    'guide|1.0.0',
  ]);
  expect(read({ ...cache, ...guide({ held: '3.0.0' }) }, 'guide').found).toEqual(['held|3.0.0', 'guide|1.0.0']);
});

test('a plain folder is searched throughout, for JSON, XML and Bundles of definitions', () => {
  const files = {
    'in/a.json': JSON.stringify(definition('a')),
    'in/deep/b.xml': serialise(definition('b'), 'xml'),
    'in/c.json': JSON.stringify({ resourceType: 'Bundle', entry: [{ resource: definition('c') }] }),
    'in/settings.json': '[]',
    'in/menu.xml': '<ul/>',
  };
  expect(read(files, 'in').found).toEqual(['a|1', 'c|1', 'b|1']);
  expect(read(files, 'in/deep/b.xml').resources).toEqual([definition('b')]);
});

test('what XML has and R4 lacks leaves a stand-in, and broken XML is named', () => {
  const xml = serialise(definition('a'), 'xml');
  const [{ differential }] = read({ 'a.xml': xml.replace('<min ', '<noSuchRule value="1"/><min ') }, 'a.xml').resources;
  expect(differential.element[0].constraint).toMatchObject([
    { key: 'rule-not-checked', human: expect.stringContaining('noSuchRule') },
  ]);
  expect(() => read({ 'a.xml': xml.slice(0, -5) }, 'a.xml')).toThrow(/a.xml is not FHIR XML/);
});

test('JSON of the wrong kind costs a profile one rule, and a code system its place', () => {
  const files = {
    'in/a.json': JSON.stringify(profile('a', 'Patient', { name: { min: 'n/a', max: '1' } })),
    'in/b.json': JSON.stringify({
      resourceType: 'CodeSystem',
      url: `${BASE}/b`,
      concept: [{ code: 'b', display: [] }],
    }),
  };
  const { resources, warnings } = read(files, 'in');
  const constraint = [
    { key: 'rule-not-checked', severity: 'warning', human: 'the min of Patient.name is not valid FHIR JSON' },
  ];
  expect(resources.map(({ differential }) => differential.element)).toEqual([
    [{ id: 'Patient.name', path: 'Patient.name', max: '1', constraint }],
  ]);
  expect(warnings).toEqual([`The CodeSystem ${BASE}/b is left out: its concept is not valid FHIR JSON.`]);
  expect(() => read({ 'a.json': '{\n"url": 1,\n}' }, 'a.json')).toThrow(/a.json is not JSON: .*comma.*line 2/);
});

test('a definition that cannot be used is named, and none redefines a type of R4', () => {
  const files = {
    'in/a.json': JSON.stringify({ ...definition('a'), type: 'Spaceship' }),
    'in/b.json': JSON.stringify({ ...definition('b'), derivation: 'specialization', baseDefinition: undefined }),
  };
  const { resources, warnings } = read(files, 'in');
  expect(warnings).toEqual([`The StructureDefinition ${BASE}/a is left out: Spaceship is not a type of FHIR R4.`]);
  expect(resources).toEqual([definition('b')]);
});
