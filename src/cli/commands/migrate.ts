import { migrate } from '../../maintenance/upgrade/migrate.ts';
import { STORE_VERSION } from '../../storage/store/migrations.ts';
import { defineCommand } from '../lib/command.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

export const run = defineCommand(
  {
    usage: 'migrate [options]',
    description: `Makes the store's tables, or brings them up to date. A gateway also does this as it starts.\n${WHICH_STORE}`,
    options: STORE_OPTIONS,
  },
  ({ wrangler }) =>
    withStores({ wrangler, migrating: true }, async ({ database }) => {
      const applied = await migrate(database);
      console.log(`The store ${applied.length > 0 ? 'is now' : 'was already'} at format version ${STORE_VERSION}.`);
      return 0;
    }),
);
