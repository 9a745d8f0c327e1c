import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import * as errors from '../../src/storage/store/errors.ts';
import { cachedBuild } from './build-cache.ts';
import { startWorkerd } from './workerd.ts';

/** The miniflare options for D1 and R2, or for the PostgreSQL and S3 that Node's settings name. */
export function storeBindings({ DATABASE_URL, DATA_DIR: _, ...bindings } = {}) {
  if (DATABASE_URL) return { bindings, hyperdrives: { HYPERDRIVE: DATABASE_URL } };
  return { bindings, d1Databases: ['DB'], r2Buckets: ['DOCUMENTS'] };
}

/** The stores that a Worker offers through `store-calls.ts`. */
function storesAt(origin, dialect) {
  async function call(path, body) {
    const response = await fetch(new URL(path, origin), { method: 'POST', body });
    if (response.ok) return response.status === 204 ? undefined : response;
    const { name, message } = await response.json();
    const Failure = { ...errors }[name] ?? Error;
    throw new Failure(message);
  }

  return {
    database: {
      dialect,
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
  };
}

/** Stores whose every call is carried out inside workerd. */
export async function storesInWorkerd(settings = {}) {
  const miniflare = await startWorkerd('test/support/store-worker.ts', storeBindings(settings));
  const stores = storesAt(await miniflare.ready, settings.DATABASE_URL ? 'postgres' : 'sqlite');
  return { ...stores, remove: () => miniflare.dispose() };
}

/** The miniflare options of a Worker that shares a gateway's D1 and R2. */
export async function inspectorWorker() {
  const entryPoints = [join(import.meta.dirname, 'inspector-worker.ts')];
  const folder = await cachedBuild('esbuild', 'test/support/inspector-worker.ts', (outdir) =>
    build({ entryPoints, bundle: true, format: 'esm', outdir }),
  );
  const contents = readFileSync(join(folder, 'inspector-worker.js'), 'utf8');
  return {
    name: 'inspector',
    modules: [{ type: 'ESModule', path: 'inspector.js', contents }],
    unsafeDirectSockets: [{ host: '127.0.0.1' }],
    ...storeBindings(),
  };
}

export const inspectedStores = async (miniflare) => storesAt(await miniflare.unsafeGetDirectURL('inspector'), 'sqlite');
