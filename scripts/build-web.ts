import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build, type Plugin } from 'esbuild';
import { STYLE } from '../src/reading/view/style.ts';
import { writeModule, writeText } from '../src/validator/compiler/generated-files.ts';

/** Gives the console the style sheet that a rendered page has. */
const sharedStyle: Plugin = {
  name: 'shared-style',
  setup: (bundler) => bundler.onLoad({ filter: /reading.view.style\.ts$/ }, () => ({ contents: STYLE, loader: 'css' })),
};

/** Leaves the validator's rules out of the console. The gateway has them already, and serves them under this name. */
function rulesFrom(name: string): Plugin {
  return {
    name: 'rules',
    setup: (bundler) =>
      bundler.onResolve({ filter: /\/generated\/rules\.ts$/ }, () => ({ path: `./${name}`, external: true })),
  };
}

/**
 * Bundles the console into modules of strings, so that both hosts serve it with no files of their own. The assets are
 * gzipped, because a Worker holds them in memory from its start.
 */
export async function buildWeb(): Promise<void> {
  const rulesHash = createHash('sha256').update(readFileSync('src/generated/rules.txt')).digest('hex');
  const rulesName = `chunk-rules-${rulesHash.slice(0, 8)}.js`;
  const { outputFiles } = await build({
    entryPoints: ['src/web/main.tsx', 'src/web/style.css'],
    outdir: 'console',
    chunkNames: 'chunk-[name]-[hash]',
    bundle: true,
    splitting: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    plugins: [rulesFrom(rulesName), sharedStyle],
    write: false,
  });
  const assets = Object.fromEntries(
    outputFiles.map(({ path, contents }) => [basename(path), gzipSync(contents).toString('base64')]),
  );
  const page = readFileSync('src/web/index.html', 'utf8');
  const assetNames = JSON.stringify([...Object.keys(assets), rulesName]);
  writeModule(
    'web.ts',
    `export const page: string = ${JSON.stringify(page)};\nexport const assetNames = ${assetNames};`,
  );
  writeText('web-assets', JSON.stringify(assets));
  writeModule(
    'web-assets.ts',
    "import text from '#text/web-assets';\nexport const assets: Record<string, string> = JSON.parse(text);",
  );
}
