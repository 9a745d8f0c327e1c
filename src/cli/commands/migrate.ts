import { migrate } from '../../maintenance/upgrade/migrate.ts';
import { storeState } from '../../storage/store/gate.ts';
import { STORE_VERSION } from '../../storage/store/migrations.ts';
import { defineCommand } from '../lib/command.ts';
import { createProgress } from '../lib/progress.ts';
import { stopSignal } from '../lib/stop-signal.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

export const run = defineCommand(
  {
    usage: 'migrate [options]',
    description: `Makes the store's tables, or brings them up to date. A gateway also does this as it starts.\nIf it is interrupted, run it again to carry on.\n${WHICH_STORE}`,
    options: STORE_OPTIONS,
  },
  ({ wrangler }) =>
    withStores({ wrangler, migrating: true }, async ({ database }) => {
      const wasOpen = (await storeState(database)) === 'open';
      const progress = createProgress('Resources upgraded:');
      await migrate(database, { signal: stopSignal(), onProgress: progress.advance }).finally(progress.clear);
      console.log(`The store ${wasOpen ? 'was already' : 'is now'} at format version ${STORE_VERSION}.`);
      return 0;
    }),
);
