import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Backup } from '../../../src/maintenance/backup.ts';
import { STORE_VERSION } from '../../../src/storage/store/migrations.ts';
import { backupContract, busyGateway } from '../../support/backup-contract.ts';
import { runCommand, trust } from '../../support/gateway-process.ts';
import { contentsOf, newFolder, newStores, succeeds } from '../../support/operator.ts';
import { ihiNumber } from '../../support/synthetic.ts';

const failure = (code, reason) => ({ code, stderr: expect.stringContaining(reason) });
const sql = (text) => ({ sql: text, parameters: [] });

describe('backups', () => {
  backupContract(false);

  it('go out and in by command, and are refused where they would do harm', async () => {
    const source = await busyGateway();
    const folder = join(newFolder(), 'backup');
    expect(await succeeds(['export', folder], source.settings)).toContain('Exported 3 documents');
    expect(await succeeds(['export', folder], source.settings)).toContain('0 documents copied, 0 dropped');
    expect(await runCommand(['export', join(folder, '..')], source.settings)).toMatchObject(failure(1, 'is not empty'));
    expect(await runCommand(['import', folder], source.settings)).toMatchObject(failure(1, 'already holds records'));

    const target = await newStores();
    const damages = [
      ['has changed since it was exported', (copy) => appendFileSync(join(copy, 'claim.ndjson'), '\n')],
      ['is not a finished export', (copy) => rmSync(join(copy, 'manifest.json'))],
      ['is missing in the backup', (copy) => new Backup(copy).documents.delete(source.note.id)],
    ];
    for (const [reason, damage] of damages) {
      const copy = newFolder();
      cpSync(folder, copy, { recursive: true });
      await damage(copy);
      expect(await runCommand(['import', copy], target.settings)).toMatchObject(failure(1, reason));
    }
    expect(await succeeds(['import', folder], target.settings)).toContain('Imported 3 documents');
    expect(await contentsOf(target)).toEqual(await contentsOf(source));
  });
});

it('verify, export and import name a damaged document and exit with 1, without giving up on the rest', async () => {
  const { settings, documents, note } = await busyGateway();
  expect(await succeeds(['verify'], settings)).toBe('Checked 3 documents: none damaged.\n');
  await documents.delete(note.id);
  const named = { code: 1, stdout: expect.stringContaining(`DocumentReference/${note.id}: its bytes are missing`) };
  const folder = newFolder();
  expect(await runCommand(['verify'], settings)).toMatchObject(named);
  expect(await runCommand(['export', folder], settings)).toMatchObject(named);
  const imported = await runCommand(['import', folder], { DATA_DIR: newFolder() });
  expect(imported).toMatchObject(named);
  expect(imported.stdout).toContain('Imported 2 documents');
});

it('sweep removes an orphan once it is older than the grace period, which has a minimum', async () => {
  const { settings, documents } = await busyGateway();
  const key = crypto.randomUUID();
  await documents.put(key, new Uint8Array(1));
  const threeHoursAgo = new Date(Date.now() - 3 * 3_600_000);
  utimesSync(join(settings.DATA_DIR, 'documents', key.slice(-2), key), threeHoursAgo, threeHoursAgo);

  expect(await runCommand(['sweep', '--grace', '0'], settings)).toMatchObject(failure(2, 'at least 1 hour'));
  expect(await succeeds(['sweep'], settings)).toContain('Removed 0 orphans');
  expect(await succeeds(['sweep', '--grace', '2'], settings)).toContain('Removed 1 orphan ');
  expect(await documents.get(key)).toBeUndefined();
});

it("erase needs a reason and --yes, and then leaves the patient's name in no file", async () => {
  const { settings, client } = await busyGateway();
  const filesNaming = (name) =>
    readdirSync(settings.DATA_DIR, { recursive: true })
      .map((path) => join(settings.DATA_DIR, path))
      .filter((path) => !path.endsWith('-shm') && statSync(path).isFile() && readFileSync(path).includes(name));
  const erase = ['erase', '--ihi', ihiNumber(1), '--reason', 'Order 17'];

  expect(await runCommand(erase.slice(0, 3), settings)).toMatchObject(failure(2, '--reason'));
  expect(await succeeds(erase, settings)).toContain('Would erase 5 resources');
  expect(await client.documentsOf(ihiNumber(1))).toHaveLength(1);
  expect(filesNaming('Harcourt')).not.toEqual([]);
  expect(await succeeds([...erase, '--yes'], settings)).toContain('Erased 5 resources');
  expect(filesNaming('Harcourt')).toEqual([]);
  expect(await client.documentsOf(ihiNumber(2))).toHaveLength(1);
  expect(await runCommand(erase, settings)).toMatchObject(failure(1, 'No patient here has that IHI'));
});

it('only migrate makes a store, and a store from a newer release is refused', async () => {
  expect(await runCommand(['sweep'], { DATA_DIR: newFolder() })).toMatchObject(failure(1, 'There is no store at'));
  const { settings, database } = await newStores();
  expect(await runCommand(['sweep'], settings)).toMatchObject(failure(1, 'holds no mhd-gateway store'));
  expect(await succeeds(['migrate'], settings)).toContain(`is now at format version ${STORE_VERSION}`);
  expect(await succeeds(['migrate'], settings)).toContain('was already');

  await database.batch([sql(`insert into migration values (${STORE_VERSION + 1}, 0)`)]);
  for (const command of ['migrate', 'verify', 'serve']) {
    expect(await runCommand([command], { ...trust, ...settings, PORT: '0' })).toMatchObject(
      failure(1, 'Upgrade mhd-gateway'),
    );
  }
});
