// The release that benchmarks compare with.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '../..');
export const RELEASE = '1e180af';

/** The release's source and `dist/`, built once from git history with the libraries that are installed now. */
export function releaseFolder() {
  const folder = join(root, '.cache', `release-${RELEASE}`);
  // The archive is removed last, so a build that was interrupted is made again.
  const archive = join(folder, 'source.tar');
  if (existsSync(join(folder, 'dist')) && !existsSync(archive)) return folder;

  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const run = (command, ...args) =>
    execFileSync(command, args, { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] });
  run('git', '-C', root, 'archive', '--output', archive, RELEASE);
  run('tar', '-xf', archive);
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  run('npm', 'run', 'build');
  rmSync(archive);
  return folder;
}
