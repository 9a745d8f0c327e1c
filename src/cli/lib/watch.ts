import { once } from 'node:events';
import { fstatSync, realpathSync, type Stats } from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { watch } from 'chokidar';
import { UsageError } from './command.ts';
import { isPassedOver } from './inputs.ts';
import { orNothing } from './or-nothing.ts';

/** One save is often several changes. This is also longer than the time in which chokidar reports only the first. */
const QUIET_MS = 120;

/**
 * Runs at once, and again after each change to the named files, or to those with one of the extensions below the named
 * folders, until the signal aborts. A change during a run leads to one more.
 */
export async function runOnChanges(
  paths: string[],
  extensions: string[],
  run: () => Promise<void>,
  signal: AbortSignal,
): Promise<void> {
  const targets = paths.flatMap((path) => [resolve(path), orNothing(() => realpathSync(path)) ?? []].flat());
  // An editor may save by renaming, and a build may make a folder anew, so it is the folder above that is watched.
  const parents = [...new Set(targets.map(dirname))];
  const output = fstatSync(1);

  function matters(given: string, stats?: Stats): boolean {
    const path = resolve(given);
    if (stats?.isFile() && stats.ino === output.ino && stats.dev === output.dev) return false;
    if (targets.some((target) => `${target}${sep}`.startsWith(path.endsWith(sep) ? path : `${path}${sep}`)))
      return true;
    if (stats?.isFile() && !extensions.some((extension) => path.toLowerCase().endsWith(extension))) return false;
    return targets.some(
      (target) => path.startsWith(`${target}${sep}`) && !path.slice(target.length).split(sep).some(isPassedOver),
    );
  }

  const watcher = watch(parents, { ignoreInitial: true, ignored: (path, stats) => !matters(path, stats) });
  let changes = 0;
  let failure: Error | undefined;
  watcher.on('all', () => changes++).on('error', (error) => (failure = error as Error));
  try {
    await once(watcher, 'ready', { signal });
    while (!failure) {
      let seen = changes;
      await run();
      if (seen === changes && !failure) await once(watcher, 'all', { signal });
      do {
        seen = changes;
        await delay(QUIET_MS, undefined, { signal });
      } while (seen !== changes);
    }
  } catch (error) {
    if (error !== failure && (error as Error).name !== 'AbortError') throw error;
  } finally {
    await watcher.close();
  }
  if (failure) throw new UsageError(`Cannot watch for changes: ${failure.message}.`);
}
