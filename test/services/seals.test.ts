import { expect, it } from 'vitest';
import { parseNodeSettings } from '../../src/hosts/node/settings.ts';
import { openSnapshot } from '../../src/hosts/node/stores.ts';
import { Backup } from '../../src/maintenance/backup.ts';
import { exportStore } from '../../src/maintenance/export.ts';
import { importBackup } from '../../src/maintenance/import.ts';
import { migrate } from '../../src/maintenance/upgrade/migrate.ts';
import { BACKUP } from '../released/answers-0.2.0.ts';
import { newFolder, newStores } from '../support/operator.ts';
import { checked, KEY, recordsAt, SOUND, sealAll } from '../support/seals.ts';

it('keeps its seals from SQLite to PostgreSQL and back, though each empty store had begun its own', async () => {
  let store = await newStores();
  await importBackup(store, new Backup(BACKUP));
  for (const services of [true, false]) {
    const { seal } = (await sealAll(store)).at(-1);
    await recordsAt(store, [1000]);
    const { sealed, unsealed } = await checked(store);
    const [folder, settings] = [newFolder(), parseNodeSettings(store.settings)];
    await exportStore({ ...store, snapshot: () => openSnapshot(settings) }, folder);

    store = await newStores(services);
    await migrate(store.database);
    await sealAll(store);
    await importBackup(store, new Backup(folder));
    expect(sealed).toBeGreaterThan(0);
    expect(await checked(store, [KEY], seal)).toMatchObject({ ...SOUND, sealed, unsealed });
  }
});
