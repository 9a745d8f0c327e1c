import { statfsSync } from 'node:fs';
import { availableParallelism } from 'node:os';

const MEMORY_FOLDER = '/dev/shm';
const ROOM_NEEDED = 2 ** 30;

/** Settings that keep temporary files in memory, where there is room, so that no commit waits for a disk. */
export function temporaryFilesInMemory() {
  try {
    const { bavail, bsize } = statfsSync(MEMORY_FOLDER);
    return bavail * bsize > ROOM_NEEDED ? { TMPDIR: MEMORY_FOLDER } : {};
  } catch {
    return {};
  }
}

/** Vitest would leave one core unused, which on two cores is half of them. */
export const maxWorkers = availableParallelism();

/**
 * The Vitest project for one folder of tests. Its files share a process and load each module once, so a test must undo
 * any change to a global, and a support module must add its hooks in a function that each file calls.
 */
export function suite(name, folder, env = {}, setupFiles = []) {
  return {
    test: {
      name,
      include: [`test/${folder}/**/*.test.ts`],
      env: { GATEWAY_HOST: 'node', WRANGLER_SEND_METRICS: 'false', MHD_GATEWAY_CACHE: 'off', ...env },
      isolate: false,
      setupFiles: [
        'test/support/restore-globals.ts',
        ...(env.GATEWAY_HOST === 'workerd' ? ['test/support/workerd-connections.ts'] : []),
        ...setupFiles,
      ],
      restoreMocks: true,
      unstubEnvs: true,
      testTimeout: 120_000,
      hookTimeout: 120_000,
    },
  };
}
