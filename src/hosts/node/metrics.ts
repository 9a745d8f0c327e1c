import { createServer } from 'node:http';
import { Counter, collectDefaultMetrics, Histogram, Registry } from 'prom-client';
import type { Log } from '../../common/logging.ts';
import type { Settings } from '../../settings/settings.ts';
import { Repository } from '../../storage/store/repository.ts';
import type { DescribedDatabase } from '../../storage/store/sql/usage.ts';
import type { Stores } from '../../storage/store/stores.ts';
import { TERMINOLOGY_FAILURE } from '../../validator/terminology/failure.ts';
import { gaugeReader } from './gauges.ts';
import { type Address, listen } from './listen.ts';
import { timedStores } from './store-metrics.ts';

export interface MetricSources {
  stores: Stores;
  settings: Settings;
  droppedLogLines?: () => number;
}

export interface Metrics {
  port: number;
  /** The stores to use, so that their calls are timed. */
  stores: Stores;
  /** Counts the entry if it describes a request or a failure of the terminology server. */
  observe: Log;
  stop(): void;
}

/** Prometheus metrics, on a port of their own so that they are not published along with the gateway. */
export async function serveMetrics(
  address: Address,
  { stores, settings, droppedLogLines }: MetricSources,
): Promise<Metrics> {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const durations = new Histogram({
    name: 'mhd_gateway_request_duration_seconds',
    help: 'Time taken to answer a request.',
    labelNames: ['method', 'route', 'status'],
    registers: [registry],
  });
  const terminologyFailures = new Counter({
    name: 'mhd_gateway_terminology_failures_total',
    help: 'Times that the terminology server left codes unchecked.',
    labelNames: ['reason'],
    registers: [registry],
  });

  /** A counter whose total is kept by something else. */
  function total(name: string, help: string, read: () => number | undefined): void {
    new Counter({
      name,
      help,
      registers: [registry],
      collect() {
        this.reset();
        this.inc(read() ?? 0);
      },
    });
  }
  const { poolWaits }: DescribedDatabase = stores.database;
  total('mhd_gateway_pool_waits_total', 'Times that every database connection was busy.', () => poolWaits?.count);
  total('mhd_gateway_pool_wait_seconds_total', 'Time spent waiting for a connection.', () => poolWaits?.seconds);
  total('mhd_gateway_log_dropped_lines_total', 'Log lines that could not be written.', () => droppedLogLines?.());

  const readGauges = gaugeReader(new Repository(stores.database), settings);
  const scrape = async (): Promise<string> => Registry.merge([registry, await readGauges()]).metrics();

  const server = createServer(async (request, response) => {
    if (request.url !== '/metrics') response.writeHead(404).end();
    else response.writeHead(200, { 'Content-Type': registry.contentType }).end(await scrape());
  });

  return {
    port: await listen(server, address),
    stores: timedStores(stores, registry),
    observe({ method, route = '', status, ms, event, reason }) {
      if (event === TERMINOLOGY_FAILURE) terminologyFailures.inc({ reason });
      if (typeof ms === 'number' && status) durations.observe({ method: String(method), route, status }, ms / 1000);
    },
    stop() {
      server.close().closeAllConnections();
    },
  };
}
