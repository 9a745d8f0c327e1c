import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path/posix';
import { expect, test } from 'vitest';

const ROOT = new URL('../../../../src/validator/validation/', import.meta.url);
const RUN_TIME_IMPORT = /^(?:import|export) (?!type )(?:[^;']* from )?'(\.[^']+)';/gm;

const files = readdirSync(ROOT, { recursive: true, encoding: 'utf8' })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.ts'));
const imports = new Map(
  files.map((file) => {
    const matches = readFileSync(new URL(file, ROOT), 'utf8').matchAll(RUN_TIME_IMPORT);
    return [file, [...matches].map(([, path]) => join(dirname(file), path))];
  }),
);

/** Every file that loading this one loads, directly or not. */
function loadedBy(file) {
  const found = new Set(imports.get(file));
  for (const each of found) for (const next of imports.get(each) ?? []) found.add(next);
  return found;
}

test('only the engine and the entry points load the walk', () => {
  const loading = files.filter((file) => loadedBy(file).has('engine/walk.ts') && !file.startsWith('engine/'));
  expect(loading.sort()).toEqual(['check.ts', 'index.ts', 'validator.ts']);
});

test('the only import cycle is the recursion of the walk', () => {
  const inCycle = files.filter((file) => loadedBy(file).has(file));
  expect(inCycle.sort()).toEqual(['engine/elements.ts', 'engine/slicing.ts', 'engine/walk.ts']);
});
