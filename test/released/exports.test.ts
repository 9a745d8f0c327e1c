import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { releases } from './surface.ts';

const project = join(import.meta.dirname, '../..');
const manifest = JSON.parse(readFileSync(join(project, 'package.json'), 'utf8'));
const everyEntryPoint = releases.flatMap((released) => Object.keys(released.exports));

/** The source of the declaration file that `exports` names. Reading that keeps the test true between builds. */
function sourceOf(entryPoint) {
  const { types } = manifest.exports[entryPoint.replace(manifest.name, '.')];
  return join(project, types.replace(/^\.\/dist\/types\/(.*)\.d\.ts$/, 'src/$1.ts'));
}

const program = ts.createProgram(everyEntryPoint.map(sourceOf), {
  module: ts.ModuleKind.ESNext,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  noLib: true,
  types: [],
});

function declaredNames(entryPoint, meaning) {
  const checker = program.getTypeChecker();
  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(sourceOf(entryPoint))))
    .filter((symbol) => {
      const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      return !checker.isUnknownSymbol(target) && target.flags & meaning;
    })
    .map(({ name }) => name);
}

describe.each(releases)('release $version', (released) => {
  const entryPoints = Object.keys(released.exports);

  test.each(entryPoints)('%s declares every released value and type', (entryPoint) => {
    const { values, types } = released.exports[entryPoint];
    expect(declaredNames(entryPoint, ts.SymbolFlags.Value)).toEqual(expect.arrayContaining(values));
    expect(declaredNames(entryPoint, ts.SymbolFlags.Type)).toEqual(expect.arrayContaining(types));
  });

  test.each(entryPoints)('Node imports every released value from the built %s', (entryPoint) => {
    const script = `console.log(JSON.stringify(Object.keys(await import('${entryPoint}'))))`;
    const names = execFileSync(process.execPath, ['--input-type=module', '--eval', script], { cwd: project });
    expect(JSON.parse(names.toString())).toEqual(expect.arrayContaining(released.exports[entryPoint].values));
  });
});
