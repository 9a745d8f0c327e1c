import { MaintenanceError } from '../../maintenance/error.ts';
import { reindex } from '../../maintenance/reindex.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { defineCommand } from '../lib/command.ts';
import { createProgress } from '../lib/progress.ts';
import { stopSignal } from '../lib/stop-signal.ts';
import { counted } from '../lib/terminal.ts';
import { commandLineSettings } from '../operator/patients.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

const DESCRIPTION = `Works out every stored resource's search values again, after a search parameter or TIME_ZONE has changed.
Safe while gateways run. If it is interrupted, run it again to carry on.
${WHICH_STORE}`;

export const run = defineCommand(
  {
    usage: 'reindex [options]',
    description: DESCRIPTION,
    options: { restart: { help: 'Start from the beginning, even if an earlier run is unfinished' }, ...STORE_OPTIONS },
    examples: ['TIME_ZONE=Australia/Perth mhd-gateway reindex'],
  },
  ({ wrangler, restart }) =>
    withStores({ wrangler }, async ({ database }) => {
      const settings = commandLineSettings();
      const progress = createProgress('Resources reindexed:');
      let done = 0;
      function onProgress(count: number): void {
        done += count;
        progress.advance(count);
      }
      const unreadable = new Set<string>();
      const onUnreadable = ({ type, id }: StoredResource): unknown => unreadable.add(`${type}/${id}`);
      const options = { restart, signal: stopSignal(), onProgress, onUnreadable };
      if (!(await reindex(database, settings, options).finally(progress.clear)))
        throw new MaintenanceError(`Stopped after ${counted(done, 'resource')}. Run it again to carry on.`);
      console.log(`Reindexed ${counted(done, 'resource')}, reading dates with no zone in ${settings.TIME_ZONE}.`);
      for (const reference of unreadable) console.log(`${reference}: its JSON is damaged, so it was left as it is`);
      return unreadable.size > 0 ? 1 : 0;
    }),
);
