import { execSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { build } from 'esbuild';
import { buildRules } from '../src/compiler/build.ts';
import { buildTypes } from './build-types.ts';

const LIBRARIES = { index: 'src/index.ts', validate: 'src/validation/index.ts' };

// PENDING: entry files that have not been written yet.
const libraries = Object.fromEntries(Object.entries(LIBRARIES).filter(([, path]) => existsSync(path)));
await buildRules();
if (existsSync('scripts/build-web.ts')) execSync('npx tsx scripts/build-web.ts', { stdio: 'inherit' });

const { outputFiles } = await build({
  entryPoints: { cli: 'src/cli/main.ts', ...libraries },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20',
  write: false,
  plugins: [
    {
      name: 'pending',
      setup: (bundler) =>
        bundler.onResolve({ filter: /^\.\/\w+\.ts$/ }, ({ path, resolveDir, kind }) =>
          kind === 'dynamic-import' && !existsSync(resolve(resolveDir, path)) ? { external: true } : undefined,
        ),
    },
  ],
});
const files = [...outputFiles.map(({ path, text }) => [path, text] as const), ...buildTypes(Object.values(libraries))];

// Nothing is removed until all has been built, so a failed build leaves the last one working.
rmSync('dist', { recursive: true, force: true });
for (const [path, text] of files) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
}
