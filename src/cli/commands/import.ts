import { Backup } from '../../maintenance/backup.ts';
import { importBackup } from '../../maintenance/import.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { createProgress } from '../lib/progress.ts';
import { reportingFailures } from '../operator/failures.ts';
import { contentsOf, reportDamage, rowsIn } from '../operator/reports.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

export const run = defineCommand(
  {
    usage: 'import FOLDER [options]',
    description: `Loads an export into an empty store. If it is interrupted, run it again to carry on.\n${WHICH_STORE}`,
    options: STORE_OPTIONS,
    positionals: true,
    examples: ['DATABASE_URL=postgres://localhost/mhd S3_BUCKET=mhd mhd-gateway import backups/monday'],
  },
  ({ wrangler }, [folder, ...extra]) => {
    if (!folder || extra.length > 0) throw new UsageError('Name one folder, which `mhd-gateway export` wrote.');
    return reportingFailures(async () => {
      const backup = new Backup(folder);
      const manifest = await backup.readManifest();
      return withStores({ wrangler, migrating: true }, async (stores) => {
        const progress = createProgress('Rows loaded:', rowsIn(manifest));
        const upgrade = createProgress('Resources upgraded:');
        await importBackup(stores, backup, progress.advance, upgrade.advance)
          .finally(progress.clear)
          .finally(upgrade.clear);
        console.log(`Imported ${contentsOf(manifest)}, as they stood at ${manifest.exported}.`);
        return reportDamage(manifest.damage);
      });
    });
  },
);
