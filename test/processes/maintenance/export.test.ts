import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { parseNodeSettings } from '../../../src/hosts/node/settings.ts';
import { openSnapshot } from '../../../src/hosts/node/stores.ts';
import { Backup } from '../../../src/maintenance/backup.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { exportStore } from '../../../src/maintenance/export.ts';
import { importBackup } from '../../../src/maintenance/import.ts';
import { TABLES } from '../../../src/maintenance/tables.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { BACKUP } from '../../released/answers-0.2.0.ts';
import { caller, EVERY_SCOPE } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { bundled } from '../../support/gateway-process.ts';
import { contentsOf, newFolder, newStores } from '../../support/operator.ts';
import { objectKeys } from '../../support/stores.ts';
import { newIhi, noteSubmission } from '../../support/synthetic.ts';

/** A store that has gained one document and erased another since it was exported to `folder`. */
async function changedSinceBackup() {
  const gateway = await startGateway();
  onTestFinished(gateway.stop);
  const source = { ...gateway, snapshot: () => openSnapshot(parseNodeSettings(gateway.storeSettings)) };
  const clinic = await caller(gateway, EVERY_SCOPE);
  const publish = async () => (await clinic.stored(noteSubmission(newIhi()))).id;
  const [kept, erased, folder] = [await publish(), await publish(), newFolder()];
  await exportStore(source, folder);
  const before = await contentsOf(source);
  const added = await publish();
  await erase(source, { documentId: erased }, { operator: 'tester', reason: 'test' }, OFFLINE_SETTINGS);
  return { source, folder, kept, added, before, after: await contentsOf(source) };
}

function copyOf(folder) {
  const copy = newFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

async function restored(folder) {
  const target = await newStores();
  await importBackup(target, new Backup(folder));
  return contentsOf(target);
}

it('reads only new documents from the store, and drops erased ones', async () => {
  const { source, folder, kept, added, after } = await changedSinceBackup();
  const read = [];
  const documents = { get: (id) => read.push(id) && source.documents.get(id) };
  expect(await exportStore({ ...source, documents }, folder)).toMatchObject({ documents: 2, copied: 1, dropped: 1 });
  expect(read).toEqual([added]);
  expect(await objectKeys(new Backup(folder).documents)).toEqual([kept, added].sort());
  expect(await restored(folder)).toEqual(after);
});

it('mends a damaged backup, and keeps a sound copy of a document that the store has lost', async () => {
  const { source, folder, kept, after } = await changedSinceBackup();
  await new Backup(folder).documents.put(kept, new Uint8Array(3));
  writeFileSync(join(folder, 'resource.ndjson'), '{');
  expect(await exportStore(source, folder)).toMatchObject({ copied: 2 });
  await source.documents.delete(kept);
  expect(await exportStore(source, folder)).toMatchObject({ copied: 0, damage: [] });
  expect(await restored(folder)).toEqual(after);
});

it("leaves alone another store's backup, an older format's, and one without a usable manifest", async () => {
  const [{ source, folder }, other] = [await changedSinceBackup(), await changedSinceBackup()];
  writeFileSync(join(folder, 'manifest.json'), '{');
  for (const [into, reason] of [
    [other.folder, "another store's backup"],
    [copyOf(BACKUP), 'a backup of format 3'],
    [folder, 'manifest.json is unusable'],
  ]) {
    const files = readdirSync(into, { recursive: true });
    await expect(exportStore(source, into)).rejects.toThrow(reason);
    expect(readdirSync(into, { recursive: true })).toEqual(files);
  }
});

it('refuses a second export while one is writing', async () => {
  const { source, folder, after } = await changedSinceBackup();
  async function snapshot() {
    await expect(exportStore(source, folder)).rejects.toThrow('Another export is writing');
    return source.snapshot();
  }
  await exportStore({ ...source, snapshot }, folder);
  expect(await restored(folder)).toEqual(after);
});

it('writes a new folder that cannot be locked, and refuses to update it', async () => {
  const { source, after } = await changedSinceBackup();
  // SQLite cannot open a path this long.
  const folder = join(newFolder(), ...Array(3).fill('a'.repeat(200)));
  await exportStore(source, folder);
  await expect(exportStore(source, folder)).rejects.toThrow('cannot be locked');
  expect(await restored(folder)).toEqual(after);
});

it('locks a folder whose name looks like a URI, and writes nothing outside it', async () => {
  const { source } = await changedSinceBackup();
  const [before, parent] = [process.cwd(), newFolder()];
  process.chdir(parent);
  onTestFinished(() => process.chdir(before));
  await exportStore(source, 'file:monday#1');
  expect(readdirSync(parent)).toEqual(['file:monday#1']);
});

it('leaves the old backup or the new when it is killed, and the next export tidies up', async () => {
  const { source, folder, before, after } = await changedSinceBackup();
  const program = await bundled('test/support/killed-export.ts');
  async function killedAt(point, into) {
    const child = spawn(process.execPath, [program, into, String(point)], {
      env: source.storeSettings,
      stdio: 'inherit',
    });
    expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
    return into;
  }
  async function expectToFinish(into) {
    await exportStore(source, into);
    expect(await restored(into)).toEqual(after);
    expect(readdirSync(into, { recursive: true }).filter((name) => name.endsWith('.tmp'))).toEqual([]);
    expect(await objectKeys(new Backup(into).documents)).toHaveLength(2);
  }

  // The changes are: a draft of each table, the new document, the manifest, each table's name, the erased document.
  const tables = TABLES.length;
  for (const [point, contents] of [
    [5, before],
    [tables + 1, before],
    [tables + 2, before],
    [tables + 3, after],
    [tables + 9, after],
    [2 * tables + 3, after],
  ]) {
    const copy = await killedAt(point, copyOf(folder));
    expect(await restored(copy), `point ${point}`).toEqual(contents);
    await expectToFinish(copy);
  }
  await expectToFinish(await killedAt(tables + 2, newFolder()));
});
