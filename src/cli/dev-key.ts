import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createDevIssuer, type DevIssuer } from '../auth/dev-issuer.ts';
import { SettingsError } from '../common/parse-settings.ts';

/** The issuer that `serve --dev` trusts and `token` signs with. Its key is made on first use and kept in `dataDir`. */
export async function loadDevIssuer(dataDir: string): Promise<DevIssuer> {
  const path = join(dataDir, 'dev-key.json');
  const fresh = await createDevIssuer();
  await mkdir(dataDir, { recursive: true });
  try {
    await writeFile(path, JSON.stringify(fresh.key), { flag: 'wx', mode: 0o600 });
    return fresh;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }

  const saved = await readFile(path, 'utf8');
  try {
    return await createDevIssuer({ ...JSON.parse(saved) });
  } catch {
    throw new SettingsError(`${path} does not hold a signing key. Delete it, and a new one will be made.`);
  }
}
