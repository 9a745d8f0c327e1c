import { setTimeout } from 'node:timers/promises';
import type { Log } from '../../common/logging.ts';
import { migrate } from '../../maintenance/upgrade/migrate.ts';
import type { Database } from '../../storage/store/database.ts';
import { answerWhileUpgrading, isProbe, UPGRADE_PROGRESS, UPGRADE_WAIT_MS } from '../upgrading.ts';

const LOG_INTERVAL_MS = 5000;

/** An upgrade that goes on while the server listens. */
export interface Upgrade {
  /** Resolves when the upgrade has finished or been stopped, and rejects if it fails. */
  ended: Promise<void>;
  /** The answer to a request that the gateway cannot take yet. */
  holdBack(request: Request): Promise<Response | undefined> | undefined;
}

export function startUpgrade(database: Database, log: Log, signal: AbortSignal): Upgrade {
  let resources = 0;
  let isFinished = false;
  const report = (): void => log({ message: UPGRADE_PROGRESS, resources });
  const reporting = setInterval(report, LOG_INTERVAL_MS);
  report();

  const ended = migrate(database, { signal, onProgress: (count) => (resources += count) })
    .finally(() => clearInterval(reporting))
    .then(
      () => {
        isFinished = true;
        log({ message: 'Upgraded the store', resources });
      },
      (error: unknown) => {
        if (!signal.aborted) throw error;
        log({ message: 'The upgrade has stopped, and carries on at the next start', resources });
      },
    );

  async function wait(request: Request): Promise<Response | undefined> {
    if (!isProbe(request)) await Promise.race([settled, setTimeout(UPGRADE_WAIT_MS, undefined, { ref: false })]);
    return isFinished ? undefined : answerWhileUpgrading(request);
  }
  const settled = ended.catch(() => {});
  return { ended, holdBack: (request) => (isFinished ? undefined : wait(request)) };
}
