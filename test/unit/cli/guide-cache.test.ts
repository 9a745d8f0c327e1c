import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { CacheFolder, cachePlace } from '../../../src/cli/lib/cache-folder.ts';
import { compileOnce } from '../../../src/cli/lib/guide-cache.ts';
import { readCompiledGuides } from '../../../src/validator/compiler/compiled-guides.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { BASE, profile } from '../validator/compiler/support.ts';
import { listed, patient } from '../validator/validation/support.ts';
import { folderWith } from './support.ts';

const base = (element) => JSON.stringify(profile('base', 'Patient', { [element]: { min: 1 } }));
const own = (elements) => JSON.stringify(profile('own', 'Patient', elements, `${BASE}/base`));
const errorsBy = ({ rules }) => listed(validate(patient({}), { rules, profile: `${BASE}/own` }).issue);

test('guides are compiled again only when they or their dependencies change, and what compile writes is read', async () => {
  const folder = folderWith({
    'guide/package.json': JSON.stringify({ name: 'own', version: '1.0.0', dependencies: { base: '1.0.0' } }),
    'guide/profiles/own.json': own({}),
  });
  const [cache, dependency] = [join(folder, 'cache'), join(folder, '.fhir/packages/base#1.0.0/package')];
  vi.stubEnv('HOME', folder);
  vi.stubEnv('MHD_GATEWAY_CACHE', cache);
  const load = () => compileOnce([join(folder, 'guide')]);

  const first = await load();
  expect(first.warnings[0]).toContain('depends on base#1.0.0, which is not in');
  const written = vi.spyOn(CacheFolder.prototype, 'set');
  expect(await load()).toEqual(first);
  expect(written).not.toHaveBeenCalled();

  mkdirSync(dependency, { recursive: true });
  writeFileSync(join(dependency, 'package.json'), JSON.stringify({ name: 'base', version: '1.0.0' }));
  writeFileSync(join(dependency, 'base.json'), base('gender'));
  expect(errorsBy(await load())).toEqual(['required at Patient.gender']);
  writeFileSync(join(dependency, 'base.json'), base('active'));
  expect(errorsBy(await load())).toEqual(['required at Patient.active']);
  writeFileSync(join(folder, 'guide/profiles/own.json'), own({ name: { min: 1 } }));
  expect(errorsBy(await load())).toEqual(['required at Patient.active', 'required at Patient.name']);

  const file = join(folder, 'rules.json');
  const read = (text, ...others) => {
    writeFileSync(file, text);
    return readCompiledGuides([...others, file]);
  };
  const text = JSON.stringify(first.rules, null, 2);
  expect(read(Buffer.from(`\ufeff${text}`, 'utf16le'))).toEqual({
    rules: first.rules,
    warnings: first.warnings.slice(1),
  });
  expect(() => read(text, 'other.tgz')).toThrow('no other guide can be added');
  expect(() => read(text.slice(0, -9))).toThrow('It is damaged');
  expect(() => read(text.replace('{\\"base', '\\"base'))).toThrow('It is damaged');
  expect(() => read(text.replace('mhd-gateway 0', 'mhd-gateway 9'))).toThrow('Compile them again');
});

test('an entry that is damaged, or cannot be written, is not there', () => {
  const folder = folderWith({});
  const cache = new CacheFolder(folder);
  cache.set('key', { min: 1 });
  expect(cache.get('key')).toEqual({ min: 1 });
  const file = join(folder, readdirSync(folder)[0]);
  const whole = readFileSync(file, 'utf8');
  for (const damaged of ['', whole.slice(0, -1), whole.replace('"min":1', '"min":0')]) {
    writeFileSync(file, damaged);
    expect(cache.get('key')).toBeUndefined();
  }
  const unwritable = new CacheFolder(join(file, 'below-a-file'));
  unwritable.set('key', 1);
  expect(unwritable.get('key')).toBeUndefined();
});

test('a full cache drops what was used longest ago, and nothing that is not its own', () => {
  const folder = folderWith({ 'notes.txt': 'x'.repeat(999) });
  const cache = new CacheFolder(folder, 150);
  for (const key of ['a', 'b']) cache.set(key, key);
  for (const name of readdirSync(folder)) utimesSync(join(folder, name), 1, 1);
  cache.get('a');
  cache.set('c', 'c');
  expect(['a', 'b', 'c'].map((key) => cache.get(key))).toEqual(['a', undefined, 'c']);
  expect(readdirSync(folder)).toContain('notes.txt');
});

test.each([
  [{}, '/home/user/.cache/mhd-gateway'],
  [{ XDG_CACHE_HOME: '/caches' }, '/caches/mhd-gateway'],
  [{ XDG_CACHE_HOME: '/caches', MHD_GATEWAY_CACHE: 'here' }, 'here'],
  [{ MHD_GATEWAY_CACHE: 'off' }, undefined],
])('with %o, the cache is in %s', (env, place) => {
  vi.stubEnv('HOME', '/home/user');
  expect(cachePlace(env)).toBe(place);
});
