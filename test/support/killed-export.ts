// Exports to the folder in the first argument, and is killed just before the change to it that the second one numbers.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const [folder, point] = process.argv.slice(2);
let changes = 0;
for (const [owner, name] of [
  [fs, 'rename'],
  [fs.promises, 'rename'],
  [fs.promises, 'rm'],
  [fs.promises, 'open'],
]) {
  const real = owner[name];
  owner[name] = (path, ...rest) => {
    if (String(path).startsWith(folder) && ++changes === Number(point)) process.kill(process.pid, 'SIGKILL');
    return real(path, ...rest);
  };
}
syncBuiltinESMExports();

const { parseNodeSettings } = await import('../../src/hosts/node/settings.ts');
const { openSnapshot, openStores } = await import('../../src/hosts/node/stores.ts');
const { exportStore } = await import('../../src/maintenance/export.ts');
const settings = parseNodeSettings(process.env);
const stores = await openStores(settings);
await exportStore({ ...stores, snapshot: () => openSnapshot(settings) }, folder);
await stores.database.close();
