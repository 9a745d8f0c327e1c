import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { parseNodeSettings } from '../../src/hosts/node/settings.ts';
import { openSnapshot } from '../../src/hosts/node/stores.ts';
import { Backup } from '../../src/maintenance/backup.ts';
import { exportStore } from '../../src/maintenance/export.ts';
import { importBackup } from '../../src/maintenance/import.ts';
import { migrate } from '../../src/maintenance/upgrade/migrate.ts';
import { StoreUnavailable } from '../../src/storage/store/errors.ts';
import { spawnGateway, tokenFor } from './gateway-process.ts';
import { contentsOf, newFolder, newStores } from './operator.ts';
import { plainClient } from './plain-client.ts';
import { ihiNumber, noteSubmission, replacing, summarySubmission } from './synthetic.ts';

/** A running gateway that holds a replaced summary, its replacement, and a note with awkward text. */
export async function busyGateway(services = false) {
  const stores = await newStores(services);
  const gateway = await spawnGateway(stores.settings);
  onTestFinished(() => gateway.stop());
  const client = plainClient(gateway.baseUrl, await tokenFor());
  const first = await client.published(summarySubmission(ihiNumber(1)));
  const current = await client.published(summarySubmission(ihiNumber(1), replacing(first)));
  const note = await client.published(noteSubmission(ihiNumber(2), { description: 'O\'Ngữ "😀";\r\n\u2028\\n' }));
  return { ...stores, client, current, note, snapshot: () => openSnapshot(parseNodeSettings(stores.settings)) };
}

/** What export and import must do, on the embedded stores or on PostgreSQL and S3. */
export function backupContract(services) {
  async function emptyStores() {
    const stores = await newStores(services);
    await migrate(stores.database);
    return stores;
  }

  it('exports the store as it stood at one moment, while publishes carry on', async () => {
    const source = await busyGateway(services);
    const before = await contentsOf(source);
    const snapshot = async () => {
      const real = await source.snapshot();
      async function query(statement) {
        const rows = await real.query(statement);
        source.current = await source.client.published(summarySubmission(ihiNumber(1), replacing(source.current)));
        return rows;
      }
      return { ...real, query };
    };
    const folder = join(newFolder(), 'backup');
    expect(await exportStore({ ...source, snapshot }, folder)).toMatchObject({ documents: 3, damage: [] });

    const target = await emptyStores();
    await importBackup(target, new Backup(folder));
    expect(await contentsOf(target)).toEqual(before);
    expect((await contentsOf(source)).length).toBeGreaterThan(before.length);
  });

  it('carries on an import that was interrupted at every commit, even when the commit had landed', async () => {
    const source = await busyGateway(services);
    const folder = newFolder();
    await exportStore(source, folder);
    const target = await emptyStores();
    const batch = (statements) =>
      target.database.batch(statements).then(() => Promise.reject(new StoreUnavailable('lost')));
    for (let commit = 0; commit < 5; commit++) {
      await expect(
        importBackup({ ...target, database: { ...target.database, batch } }, new Backup(folder)),
      ).rejects.toThrow('lost');
    }
    await importBackup(target, new Backup(folder));
    expect(await contentsOf(target)).toEqual(await contentsOf(source));
  });
}
