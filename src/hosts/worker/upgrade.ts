import type { Log } from '../../common/logging.ts';
import { migrate } from '../../maintenance/upgrade/migrate.ts';
import type { Database } from '../../storage/store/database.ts';
import { StoreClosed } from '../../storage/store/gate.ts';
import { UPGRADE_PROGRESS, UPGRADE_WAIT_MS } from '../upgrading.ts';

/** A page takes about 20 of the 1,000 queries that D1 allows an invocation, and the request needs some too. */
const MAX_PAGES = 20;

/** Does as much of any upgrade as one invocation has room for, and says whether the store is then open. */
export async function upgradeAWhile(database: Database, log: Log, maxPages = MAX_PAGES): Promise<boolean> {
  const enough = new AbortController();
  const deadline = Date.now() + UPGRADE_WAIT_MS;
  let [pages, resources] = [0, 0];
  function onProgress(count: number): void {
    // A new store has only empty pages, and its first request should not be refused for them.
    if (count === 0) return;
    resources += count;
    if (++pages === maxPages || Date.now() > deadline) enough.abort();
  }
  try {
    await migrate(database, { signal: enough.signal, onProgress });
    return true;
  } catch (error) {
    if (!(error instanceof StoreClosed && enough.signal.aborted)) throw error;
    log({ message: UPGRADE_PROGRESS, resources });
    return false;
  }
}
