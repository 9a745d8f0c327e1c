import { createServer } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Log } from '../../common/logging.ts';
import { TERMINOLOGY_FAILURE } from '../../validator/terminology/failure.ts';
import { type Address, listen } from './listen.ts';

export interface Metrics {
  port: number;
  /** Counts the entry if it describes a request or a failure of the terminology server. */
  observe: Log;
  stop(): void;
}

/** Prometheus metrics, on a port of their own so that they are not published along with the gateway. */
export async function serveMetrics(
  address: Address,
  backlog: () => Promise<Record<string, number>>,
  lastSealed?: () => Promise<number>,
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

  new Gauge({
    name: 'mhd_gateway_outbox_backlog',
    help: 'Audit records and subscription events that are waiting to be sent.',
    labelNames: ['kind'],
    registers: [registry],
    async collect() {
      // While the database is down this has no value, and the other metrics are still served.
      const counts = await backlog().catch(() => ({}));
      this.reset();
      for (const [kind, count] of Object.entries(counts)) this.set({ kind }, count);
    },
  });

  if (lastSealed) {
    new Gauge({
      name: 'mhd_gateway_audit_last_seal_timestamp_seconds',
      help: 'When any gateway last sealed the audit trail, or 0 if none has.',
      registers: [registry],
      async collect() {
        // While the database is down, this keeps its last value.
        await lastSealed().then(
          (time) => this.set(time / 1000),
          () => {},
        );
      },
    });
  }

  const server = createServer(async (request, response) => {
    if (request.url !== '/metrics') response.writeHead(404).end();
    else response.writeHead(200, { 'Content-Type': registry.contentType }).end(await registry.metrics());
  });

  return {
    port: await listen(server, address),
    observe({ method, route = '', status, ms, event, reason }) {
      if (event === TERMINOLOGY_FAILURE) terminologyFailures.inc({ reason });
      if (typeof ms === 'number' && status) durations.observe({ method: String(method), route, status }, ms / 1000);
    },
    stop() {
      server.close().closeAllConnections();
    },
  };
}
