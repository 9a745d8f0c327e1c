// Workers' scripts in local workerd. That one process also runs the D1 and R2 simulators.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tokenFor, trust } from '../../test/support/gateway-process.ts';
import { childNamed, cpuMilliseconds } from '../../test/support/process-usage.ts';
import { startScript } from '../../test/support/workerd.ts';
import { send } from './load.ts';
import { releaseFolder } from './release.ts';

/** Does no more than wake both simulators, so what it costs is not a Worker's own. */
export const EMPTY_WORKER = `export default {
  async fetch(request, { DB, DOCUMENTS }) {
    await DB.prepare('select 1').all();
    await DOCUMENTS.put('key', 'value');
    return new Response();
  },
};`;

/** The release's Worker, built once with its own wrangler.toml. */
export function releasedWorker() {
  const cwd = releaseFolder();
  const script = join(cwd, 'out/worker.js');
  if (!existsSync(script)) execFileSync('npx', ['wrangler', 'deploy', '--dry-run', '--outdir', 'out'], { cwd });
  return readFileSync(script, 'utf8');
}

/** Runs `use` on a new process that has loaded the script. Its stores are empty, or are those kept in `folder`. */
export async function withWorker(script, use, folder) {
  const miniflare = await startScript(script, {
    bindings: { ...trust, BASE_URL: 'http://127.0.0.1/fhir', ACCESS_POLICY: 'network' },
    d1Databases: ['DB'],
    r2Buckets: ['DOCUMENTS'],
    defaultPersistRoot: folder,
    handleRuntimeStdio(stdout, stderr) {
      stdout.resume();
      stderr.on('data', (text) => process.stderr.write(text));
    },
  });
  const [origin, token, pid] = [await miniflare.ready, await tokenFor(), childNamed('workerd')];
  const request = (path, body) => send(new URL(path, origin), token, body);
  const publish = ({ resource }) => request('fhir/DocumentReference', JSON.stringify(resource));
  return use({ pid, origin, request, publish }).finally(() => miniflare.dispose());
}

export async function cpuOf(pid, work) {
  const before = cpuMilliseconds(pid);
  await work();
  return cpuMilliseconds(pid) - before;
}
