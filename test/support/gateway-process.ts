import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { createDevIssuer } from '../../src/auth/dev-issuer.ts';
import { cachedBuild } from './build-cache.ts';

const root = join(import.meta.dirname, '../..');
const THREAD = 'src/hosts/node/job-thread.ts';
const AUDIENCE = 'urn:test:gateway';
const issuer = await createDevIssuer();

/** The settings that make a process trust `tokenFor`, whatever port it listens on. */
export const trust = { ...issuer.settings, AUTH_AUDIENCE: AUDIENCE };
export const tokenFor = (claims = { scope: 'system/*.cruds' }) => issuer.mint(claims, AUDIENCE);

/** A program bundled as the package is, so that it is current and starts without a compiler. */
export async function bundled(entry) {
  const options = { bundle: true, splitting: true, packages: 'external', format: 'esm', platform: 'node' };
  const entryPoints = { main: join(root, entry), 'job-thread': join(root, THREAD) };
  return join(await cachedBuild('esbuild', entry, (outdir) => build({ ...options, entryPoints, outdir })), 'main.js');
}

export const threadScript = async () => new URL('job-thread.js', pathToFileURL(await bundled(THREAD)));

/** Nothing is inherited but the path, so a developer's own DATABASE_URL or AWS_ variables are never used. */
const environment = (settings) => ({
  PATH: process.env.PATH,
  WRANGLER_SEND_METRICS: 'false',
  MHD_GATEWAY_CACHE: 'off',
  ...settings,
});

export async function runCommand(args, settings = {}, cwd = root) {
  const program = await bundled('src/cli/main.ts');
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [program, ...args],
      { env: environment(settings), cwd, timeout: 100_000 },
      (error, stdout, stderr) => resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}

/**
 * A gateway in a process of its own, once it is listening. `program` is a built file to run in place of `entry`,
 * `launcher` is a command to run Node under, and `onLine` is given each line of output.
 */
export async function spawnGateway(
  settings,
  { entry = 'src/cli/main.ts', args = ['serve'], program, launcher = [], onLine } = {},
) {
  const [command, ...rest] = [...launcher, process.execPath, program ?? (await bundled(entry)), ...args];
  const child = spawn(command, rest, { env: environment({ PORT: '0', ...trust, ...settings }) });
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal);
  let errors = '';
  child.stderr.on('data', (text) => {
    errors += text;
  });

  const baseUrl = await new Promise((resolve, reject) => {
    const lines = createInterface(child.stdout).on('line', (line) => {
      onLine?.(line);
      const url = /https?:\/\/[^\s"]+\/fhir/.exec(line)?.[0];
      if (!url) return;
      resolve(url);
      if (onLine) return;
      lines.close();
      child.stdout.resume();
    });
    exited.then((code) => reject(new Error(`The gateway exited with ${code}: ${errors}`)), reject);
  });

  return {
    baseUrl,
    pid: child.pid,
    /** Gives the exit code, or the signal that ended the process. */
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
  };
}
