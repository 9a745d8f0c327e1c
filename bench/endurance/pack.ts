import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const CACHE = join(import.meta.dirname, '../../.cache');
/** A run loads none of these, and some cannot be bundled. */
const LEFT_OUT = ['@aws-sdk/*', '@photostructure/sqlite', 'pg-native', 'fhirpath', 'wrangler', 'miniflare'];

/**
 * A copy of the command line and its thread's script with their dependencies inside. Node takes about half of a
 * gateway's start to find and read the dependencies' many small files.
 */
export async function packed(cli, thread) {
  mkdirSync(CACHE, { recursive: true });
  const outdir = mkdtempSync(join(CACHE, 'packed-'));
  const remove = () => rmSync(outdir, { recursive: true, force: true });
  await build({
    entryPoints: { cli, 'job-thread': thread },
    outdir,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    minifyWhitespace: true,
    external: LEFT_OUT,
    banner: { js: "import{createRequire as requireFrom}from'node:module';const require=requireFrom(import.meta.url);" },
  }).catch((error) => {
    remove();
    throw error;
  });
  return { program: join(outdir, 'cli.js'), remove };
}
