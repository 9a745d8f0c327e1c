import { parseArgs } from 'node:util';
import { type NodeHost, startNodeHost } from '../hosts/node.ts';
import { jsonLog } from '../http/logging.ts';
import { SettingsError } from '../parse-settings.ts';
import { startDevServer } from './dev-server.ts';
import { reportingFailures } from './operator.ts';

const HELP = `Usage: mhd-gateway serve [--dev]

Runs the gateway until SIGTERM or Ctrl-C, which let the requests in hand finish.

  --dev   For trying it out: listens on loopback only, signs its own tokens, and prints commands to paste

Settings are environment variables. The main ones:
  HOST, PORT       Where to listen (127.0.0.1, 8080)
  BASE_URL         The public FHIR base (http://HOST:PORT/fhir)
  AUTH_ISSUER      The issuer of access tokens; required without --dev
  DATA_DIR         The folder for the SQLite index and the documents (data)
  DATABASE_URL     PostgreSQL in place of SQLite
  S3_BUCKET        S3 in place of the folder, with S3_ENDPOINT and the usual AWS_ variables`;

const log = jsonLog((line) => process.stdout.write(`${line}\n`));

async function startServer(): Promise<NodeHost> {
  if (!process.env.AUTH_ISSUER) {
    throw new SettingsError(
      'AUTH_ISSUER must be set to the "iss" of your authorisation server, such as https://login.example.org.\n' +
        'To try the gateway without one, run: mhd-gateway serve --dev',
    );
  }
  const host = await startNodeHost(process.env, { log });
  log({ message: 'Listening', origin: host.origin, baseUrl: host.baseUrl, metricsPort: host.metricsPort });
  return host;
}

export function run(args: string[]): Promise<number> {
  return reportingFailures(async () => {
    const { values } = parseArgs({
      args,
      options: { dev: { type: 'boolean' }, help: { type: 'boolean', short: 'h' } },
    });
    if (values.help) {
      console.log(HELP);
      return 0;
    }
    // These stay registered: under `npm start`, one Ctrl-C arrives twice, from the terminal and from npm.
    const stopping = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
    const host = await (values.dev ? startDevServer(process.env, log) : startServer());
    await stopping;
    log({ message: 'Finishing the requests in hand' });
    await host.stop();
    return 0;
  });
}
