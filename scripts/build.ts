import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { build } from 'esbuild';
import { buildRules } from '../src/validator/compiler/build.ts';
import { buildTypes } from './build-types.ts';
import { buildWeb } from './build-web.ts';

const LIBRARIES = {
  index: 'src/index.ts',
  validate: 'src/validator/validation/index.ts',
  render: 'src/reading/render.ts',
  client: 'src/client/index.ts',
  compose: 'src/compose/index.ts',
  guides: 'src/validator/compiler/guides.ts',
  node: 'src/node.ts',
  workers: 'src/workers.ts',
};

async function buildPackage(): Promise<void> {
  await buildRules();
  await buildWeb();
  const { outputFiles } = await build({
    entryPoints: {
      cli: 'src/cli/main.ts',
      'chunks/job-thread': 'src/hosts/node/job-thread.ts',
      ...LIBRARIES,
    },
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'node20',
    write: false,
  });
  const files = [...outputFiles.map(({ path, text }) => [path, text]), ...buildTypes(Object.values(LIBRARIES))];

  // Nothing is removed until all has been built, so a failed build leaves the last one working.
  rmSync('dist', { recursive: true, force: true });
  for (const [path, text] of files) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  }
}

try {
  await buildPackage();
} catch (error) {
  console.error(`The build failed: ${(error as Error).message}`);
  process.exitCode = 1;
}
