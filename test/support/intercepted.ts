import { createGateway } from '../../src/api/gateway.ts';
import { parseSettings } from '../../src/settings/settings.ts';
import { tokenFor, trust } from './gateway-process.ts';
import { plainClient } from './plain-client.ts';

/** A client of a second gateway on the same stores, whose every call to them goes through `intercept`. */
export async function clientThrough(gateway, intercept) {
  const wrap = (store, ...methods) => ({
    ...store,
    ...Object.fromEntries(
      methods.map((name) => [name, (...args) => intercept(name, () => store[name](...args), ...args)]),
    ),
  });
  const app = createGateway({
    database: wrap(gateway.database, 'query', 'batch'),
    documents: wrap(gateway.documents, 'put', 'get', 'delete'),
    settings: parseSettings({ ...trust, BASE_URL: gateway.baseUrl }),
    log() {},
  });
  return plainClient(gateway.baseUrl, await tokenFor(), app.request);
}
