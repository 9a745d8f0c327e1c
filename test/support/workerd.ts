import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

const root = join(import.meta.dirname, '../..');
const cache = join(root, '.cache/worker');
const HOUR = 3_600_000;

function fingerprint(entry) {
  const sources = readdirSync(join(root, 'src'), { recursive: true }).map((path) => join('src', path));
  const hash = createHash('sha1');
  for (const path of [entry, 'wrangler.toml', 'package-lock.json', ...sources]) {
    hash.update(`${path} ${statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs}\n`);
  }
  return hash.digest('hex');
}

export function wrangler(...args) {
  const env = {
    ...process.env,
    WRANGLER_SEND_METRICS: 'false',
    WRANGLER_HIDE_BANNER: 'true',
    CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  };
  const command = join(root, 'node_modules/wrangler/bin/wrangler.js');
  return promisify(execFile)(process.execPath, [command, ...args], { cwd: root, env });
}

/** The path of the script that `wrangler deploy` would upload. It is built again only when a source file changes. */
export async function builtWorker(entry = 'src/hosts/worker.ts') {
  const path = join(cache, `${fingerprint(entry)}.js`);
  if (existsSync(path)) return path;

  mkdirSync(cache, { recursive: true });
  for (const name of readdirSync(cache)) {
    const age = Date.now() - (statSync(join(cache, name), { throwIfNoEntry: false })?.mtimeMs ?? 0);
    if (age > HOUR) rmSync(join(cache, name), { recursive: true, force: true });
  }
  const output = join(cache, crypto.randomUUID());
  await wrangler('deploy', entry, '--dry-run', '--outdir', output);
  renameSync(
    join(
      output,
      readdirSync(output).find((name) => name.endsWith('.js')),
    ),
    path,
  );
  rmSync(output, { recursive: true });
  return path;
}

/**
 * Connects each Hyperdrive binding straight to its database. Miniflare would put a relay between them, in this process,
 * where a reset connection is an uncaught error. Its releases without that relay need Node 22.
 */
function directHyperdrives({ options }) {
  return Object.entries(options.hyperdrives ?? {}).map(([binding, { hostname, port }]) => ({
    name: `hyperdrive:${binding}`,
    external: { address: `${hostname}:${port || 5432}`, tcp: {} },
  }));
}

/** Runs a Worker in real workerd on loopback, with the compatibility settings of wrangler.toml. */
export async function startWorkerd(entry, options) {
  const { HYPERDRIVE_PLUGIN, Miniflare } = await import('miniflare');
  HYPERDRIVE_PLUGIN.getServices = directHyperdrives;
  const config = readFileSync(join(root, 'wrangler.toml'), 'utf8');
  const setting = (name) => JSON.parse(new RegExp(`^${name} = (.*)$`, 'm').exec(config)[1]);
  const miniflare = new Miniflare({
    modules: [{ type: 'ESModule', path: 'worker.js', contents: readFileSync(await builtWorker(entry), 'utf8') }],
    compatibilityDate: setting('compatibility_date'),
    compatibilityFlags: setting('compatibility_flags'),
    host: '127.0.0.1',
    cf: false,
    ...options,
  });
  await miniflare.ready;
  return miniflare;
}
