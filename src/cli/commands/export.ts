import { exportStore } from '../../maintenance/export.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { createProgress } from '../lib/progress.ts';
import { counted } from '../lib/terminal.ts';
import { contentsOf, reportDamage } from '../operator/reports.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

export const run = defineCommand(
  {
    usage: 'export FOLDER [options]',
    description: `Writes a consistent backup as NDJSON and documents. Safe while gateways run.\nIf the folder has an earlier backup of this store, only new documents are copied, and erased ones are dropped.\n${WHICH_STORE}`,
    options: STORE_OPTIONS,
    positionals: true,
    examples: ['mhd-gateway export backups/monday'],
  },
  ({ wrangler }, [folder, ...extra]) => {
    if (!folder || extra.length > 0) throw new UsageError('Name one folder for the backup.');
    return withStores({ wrangler }, async (stores) => {
      const progress = createProgress('Rows and documents written:');
      const manifest = await exportStore(stores, folder, progress.advance).finally(progress.clear);
      console.log(`Exported ${contentsOf(manifest)} to ${folder}.`);
      const { replaced, copied, dropped } = manifest;
      if (replaced)
        console.log(
          `It replaces the backup of ${replaced}: ${counted(copied, 'document')} copied, ${dropped} dropped.`,
        );
      return reportDamage(manifest.damage);
    });
  },
);
