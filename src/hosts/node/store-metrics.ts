import { Counter, Histogram, type Registry } from 'prom-client';
import type { Database } from '../../storage/store/database.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import type { Stores } from '../../storage/store/stores.ts';

/** The same stores, with each call timed and each failure counted. */
export function timedStores({ database, documents }: Stores, registry: Registry): Stores {
  const durations = new Histogram({
    name: 'mhd_gateway_store_duration_seconds',
    help: 'Time taken by a call to a store, with any wait for a connection.',
    labelNames: ['store', 'operation'],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10],
    registers: [registry],
  });
  const failures = new Counter({
    name: 'mhd_gateway_store_failures_total',
    help: 'Calls to a store that failed.',
    labelNames: ['store'],
    registers: [registry],
  });

  function timed<Args extends unknown[], Result>(
    store: keyof Stores,
    operation: string,
    call: (...args: Args) => Promise<Result>,
  ): (...args: Args) => Promise<Result> {
    const series = durations.labels({ store, operation });
    // Prometheus sees the first failure as an increase only if the series was there before it.
    failures.inc({ store }, 0);
    return async (...args) => {
      const started = performance.now();
      try {
        return await call(...args);
      } catch (error) {
        if (!(error instanceof WriteConflict)) failures.inc({ store });
        throw error;
      } finally {
        series.observe((performance.now() - started) / 1000);
      }
    };
  }

  return {
    database: {
      ...database,
      query: timed('database', 'read', database.query) as Database['query'],
      batch: timed('database', 'write', database.batch),
    },
    documents: {
      ...documents,
      get: timed('documents', 'read', documents.get),
      stream: documents.stream && timed('documents', 'read', documents.stream),
      put: timed('documents', 'write', documents.put),
      delete: timed('documents', 'delete', documents.delete),
    },
  };
}
