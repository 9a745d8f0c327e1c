import { readBookmark, setBookmark } from '../../storage/store/bookmarks.ts';
import type { Database } from '../../storage/store/database.ts';
import { OPEN_GATE, storeClosed, storeState } from '../../storage/store/gate.ts';
import { applyMigrations } from '../../storage/store/migrations.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import { Repository } from '../../storage/store/repository.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import { carryOn, type PagedWork, startOf, type WorkOptions } from '../paged-work.ts';
import { toFormat2 } from './to-format-2.ts';
import { toFormat4 } from './to-format-4.ts';

/** What SQL alone cannot do to bring the rows of an earlier format up to each version, in order. */
const STEPS: [version: number, work: PagedWork][] = [
  [2, toFormat2],
  [4, toFormat4],
];

/** Schedules the steps for rows that have been imported from a backup in this format. */
export function scheduleUpgrade(backupVersion: number): TypedQuery[] {
  return STEPS.filter(([version]) => version > backupVersion).map(([, work]) => setBookmark(startOf(work)));
}

/** Carries on each step that is scheduled. Throws `StoreClosed` if it is stopped. */
export async function upgradeRows(database: Database, options: WorkOptions): Promise<void> {
  const repository = new Repository(database, { behindGate: true });
  for (const [, work] of STEPS) {
    if (!(await carryOn(work, database, repository, options))) throw storeClosed('upgrading');
  }
}

/**
 * Brings the store up to date and opens it, and gives the versions whose tables this call made. Any number of gateways
 * may call it at once. If it is stopped it throws, and the next call carries on. It refuses a half-imported store.
 */
export async function migrate(database: Database, options: WorkOptions = {}): Promise<number[]> {
  if ((await storeState(database)) === 'open') return [];
  const applied = await applyMigrations(database);
  await retryOnConflict(async () => {
    if (await readBookmark(database, 'import')) throw storeClosed('importing');
    await upgradeRows(database, options);
    await new Repository(database, { behindGate: true }).commit({ statements: OPEN_GATE });
  });
  return applied;
}
