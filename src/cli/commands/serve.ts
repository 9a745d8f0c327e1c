import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { jsonLog, type Log, type LogEntry } from '../../common/logging.ts';
import { SettingsError } from '../../common/parse-settings.ts';
import { logOutput } from '../../hosts/node/log-output.ts';
import { type NodeHost, type NodeHostOptions, startNodeHost } from '../../hosts/node.ts';
import { startDevServer } from '../dev-server.ts';
import { defineCommand } from '../lib/command.ts';
import { stopSignal } from '../lib/stop-signal.ts';
import { printableJson } from '../lib/terminal.ts';
import { reportingFailures } from '../operator/failures.ts';

const DESCRIPTION = `Runs the gateway until SIGTERM or Ctrl-C, which let the requests in hand finish.

Settings are environment variables. The main ones:
  HOST, PORT       Where to listen (127.0.0.1, 8080)
  BASE_URL         The public FHIR base (http://HOST:PORT/fhir)
  AUTH_ISSUER      The issuer of access tokens; required without --dev
  DATA_DIR         The folder for the SQLite index and the documents (data)
  DATABASE_URL     PostgreSQL in place of SQLite
  S3_BUCKET        S3 in place of the folder, with S3_ENDPOINT and the usual AWS_ variables`;

/** How long a gateway that has stopped waits for its log's reader to take the last lines. */
const LAST_LINES_MS = 2000;

// The build puts job-thread.js in the same folder as this module.
const threadScript = new URL('./job-thread.js', import.meta.url);

/** Other commands end when their output fails. A gateway goes on serving. */
function openLog(): Pick<NodeHostOptions, 'log' | 'droppedLogLines'> {
  process.stdout.removeAllListeners('error');
  process.stderr.on('error', () => {});
  const output = logOutput(process.stdout);
  return { log: jsonLog((line) => output.write(printableJson(line))), droppedLogLines: output.dropped };
}

async function startServer({ log, ...options }: NodeHostOptions): Promise<NodeHost> {
  if (!process.env.AUTH_ISSUER) {
    throw new SettingsError(
      'AUTH_ISSUER must be set to the "iss" of your authorisation server, such as https://login.example.org.\n' +
        'To try the gateway without one, run: mhd-gateway serve --dev',
    );
  }
  // Scripts read the address from the first line, so the warnings of start-up wait for it.
  const warnings: LogEntry[] = [];
  let write: Log = (entry) => warnings.push(entry);
  const host = await startNodeHost(process.env, { ...options, log: (entry) => write(entry) });
  write = log;
  process.stdout.cork();
  log({ message: 'Listening', origin: host.origin, baseUrl: host.baseUrl, metricsPort: host.metricsPort });
  for (const warning of warnings) log(warning);
  process.stdout.uncork();
  return host;
}

export const run = defineCommand(
  {
    usage: 'serve [--dev]',
    description: DESCRIPTION,
    options: { dev: { help: 'For trying it out: loopback only, signs its own tokens, prints commands to paste' } },
  },
  ({ dev }) =>
    reportingFailures(async () => {
      // By default, V8 lets the heap grow to four times its live size between collections. Under load on Node 24, peak
      // memory was 344 MB with this flag and 414 MB without.
      setFlagsFromString('--heap-growing-percent=60');
      const stopping = once(stopSignal(), 'abort');
      const options = { ...openLog(), threadScript };
      const host = await (dev ? startDevServer(process.env, options) : startServer(options));
      try {
        await Promise.race([stopping, host.upgraded.then(() => stopping)]);
        options.log({ message: 'Finishing the requests in hand' });
      } finally {
        await host.stop();
        if (process.stdout.writableLength > 0) setTimeout(() => process.exit(), LAST_LINES_MS).unref();
      }
      return 0;
    }),
);
