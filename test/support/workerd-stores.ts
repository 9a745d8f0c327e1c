import * as errors from '../../src/store/errors.ts';
import { startWorkerd } from './workerd.ts';

/** The miniflare options for D1 and R2, or for the PostgreSQL and S3 that Node's settings name. */
export function storeBindings({ DATABASE_URL, DATA_DIR: _, ...bindings } = {}) {
  if (DATABASE_URL) return { bindings, hyperdrives: { HYPERDRIVE: DATABASE_URL } };
  return { bindings, d1Databases: ['DB'], r2Buckets: ['DOCUMENTS'] };
}

/** Stores whose every call is carried out inside workerd. */
export async function storesInWorkerd(settings = {}) {
  const miniflare = await startWorkerd('test/support/store-worker.ts', storeBindings(settings));
  const origin = await miniflare.ready;

  async function call(path, body) {
    const response = await fetch(new URL(path, origin), { method: 'POST', body });
    if (response.ok) return response.status === 204 ? undefined : response;
    const { name, message } = await response.json();
    const Failure = { ...errors }[name] ?? Error;
    throw new Failure(message);
  }

  return {
    database: {
      dialect: settings.DATABASE_URL ? 'postgres' : 'sqlite',
      query: async (statement) => (await call('query', JSON.stringify(statement))).json(),
      batch: (statements) => call('batch', JSON.stringify(statements)),
    },
    documents: {
      put: (key, bytes) => call(`put/${key}`, bytes),
      get: (key) =>
        call(`get/${key}`).then(async (response) => response && new Uint8Array(await response.arrayBuffer())),
      delete: (key) => call(`delete/${key}`),
      async *list() {
        yield* await (await call('list')).json();
      },
    },
    remove: () => miniflare.dispose(),
  };
}
