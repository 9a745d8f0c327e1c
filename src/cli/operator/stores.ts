import { existsSync } from 'node:fs';
import { parseNodeSettings } from '../../hosts/node/settings.ts';
import { openSnapshot, openStores, sqlitePath } from '../../hosts/node/stores.ts';
import { MaintenanceError } from '../../maintenance/error.ts';
import type { ExportSource } from '../../maintenance/export.ts';
import { requireOpen } from '../../storage/store/gate.ts';
import { UsageError } from '../lib/command.ts';
import { reportingFailures } from './failures.ts';
import type { Place } from './wrangler-stores.ts';

export const STORE_OPTIONS = {
  wrangler: { value: 'local|remote', help: 'Use the D1 database and R2 bucket that ./wrangler.toml names' },
} as const;

export const WHICH_STORE = 'The store is the one that `serve` would use: DATA_DIR, DATABASE_URL, S3_BUCKET and so on.';

export interface StoreChoice {
  wrangler?: string;
  /** For commands that create the tables. Other commands require them, so a mistyped path is an error. */
  migrating?: boolean;
}

/** The value of `--wrangler`, if it was given. */
export function placeOf(wrangler: string | undefined): Place | undefined {
  if (wrangler === undefined || wrangler === 'local' || wrangler === 'remote') return wrangler;
  throw new UsageError('--wrangler must be local or remote.');
}

async function open({ wrangler, migrating }: StoreChoice): Promise<ExportSource> {
  const settings = parseNodeSettings(process.env);
  const place = placeOf(wrangler);
  if (place) return (await import('./wrangler-stores.ts')).openWranglerStores(place, settings);
  if (!migrating && !settings.DATABASE_URL && !existsSync(sqlitePath(settings))) {
    throw new MaintenanceError(`There is no store at ${sqlitePath(settings)}. Set DATA_DIR or DATABASE_URL.`);
  }
  return { ...(await openStores(settings)), snapshot: () => openSnapshot(settings) };
}

/** Runs an operator's command on the chosen store, and gives its exit code. */
export function withStores(choice: StoreChoice, command: (stores: ExportSource) => Promise<number>): Promise<number> {
  return reportingFailures(async () => {
    const stores = await open(choice);
    try {
      if (!choice.migrating) await requireOpen(stores.database);
      return await command(stores);
    } finally {
      await stores.database.close();
    }
  });
}
