import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cachedBuild } from './build-cache.ts';

const root = join(import.meta.dirname, '../..');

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

/** The modules that wrangler wrote to a folder, as miniflare takes them. The script is first. */
function modulesIn(folder) {
  const names = readdirSync(folder);
  const modules = (type, ending) =>
    names
      .filter((name) => name.endsWith(ending))
      .map((path) => ({ type, path, contents: readFileSync(join(folder, path), 'utf8') }));
  return [...modules('ESModule', '.js'), ...modules('Text', '.txt')];
}

/** The modules that `wrangler deploy` would upload. They are built again only when a source file changes. */
export async function builtWorker(entry = 'src/hosts/worker.ts') {
  const build = (output) => wrangler('deploy', entry, '--dry-run', '--outdir', output);
  return modulesIn(await cachedBuild('wrangler', entry, build));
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

/**
 * Runs a Worker in real workerd on loopback, with the compatibility settings of wrangler.toml. `code` is one script, or a
 * list of modules. `neighbours` are the options of further Workers to run beside it.
 */
export async function startScript(code, options, neighbours = []) {
  const { HYPERDRIVE_PLUGIN, Miniflare } = await import('miniflare');
  HYPERDRIVE_PLUGIN.getServices = directHyperdrives;
  const config = readFileSync(join(root, 'wrangler.toml'), 'utf8');
  const setting = (name) => JSON.parse(new RegExp(`^${name} = (.*)$`, 'm').exec(config)[1]);
  const compatibilityDate = setting('compatibility_date');
  const worker = {
    modules: Array.isArray(code) ? code : [{ type: 'ESModule', path: 'worker.js', contents: code }],
    compatibilityDate,
    compatibilityFlags: setting('compatibility_flags'),
    ...options,
  };
  // Miniflare picks the server's options from the outer object, and each Worker's from its own.
  const miniflare = new Miniflare({
    host: '127.0.0.1',
    cf: false,
    ...options,
    workers: [worker, ...neighbours.map((neighbour) => ({ compatibilityDate, ...neighbour }))],
  });
  await miniflare.ready;
  return miniflare;
}

/** The same, for the modules that wrangler builds from `entry`. */
export async function startWorkerd(entry, options, neighbours) {
  return startScript(await builtWorker(entry), options, neighbours);
}
