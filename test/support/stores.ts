import { parseNodeSettings } from '../../src/hosts/node/settings.ts';
import { openStores } from '../../src/hosts/node/stores.ts';
import { scratchFolder } from './scratch.ts';

/** Whether this run keeps its data in PostgreSQL and S3, and not in the host's own stores. */
export const onServices = process.env.GATEWAY_STORES === 'services';

/** Empty stores for the Node host: the settings that name them, and a connection of the test's own. */
export async function freshStores(services = onServices) {
  const folder = scratchFolder();
  const servers = services ? await (await import('./services.ts')).freshServices() : undefined;
  const settings = { DATA_DIR: folder.path, ...servers?.settings };
  const { database, documents } = await openStores(parseNodeSettings(settings));
  async function remove() {
    await database.close();
    await servers?.remove();
    folder.remove();
  }
  return { settings, database, documents, remove };
}

export async function objectKeys(documents) {
  const keys = [];
  for await (const page of documents.list()) keys.push(...page.map(({ key }) => key));
  return keys.sort();
}
