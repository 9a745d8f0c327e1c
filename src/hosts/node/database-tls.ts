import type { Log } from '../../common/logging.ts';
import { isLoopback } from '../../common/loopback.ts';
import type { Environment } from './settings.ts';

/** What is unsafe about how the PostgreSQL driver would connect to another machine, if anything. */
function weakness({ DATABASE_URL: text = '', PGHOST, PGSSLMODE }: Environment): string | undefined {
  if (!URL.canParse(text)) return undefined;
  const { hostname, searchParams: options } = new URL(text);
  const host = options.get('host') || hostname || PGHOST || 'localhost';
  const isSocket = /^(\/|%2f)/i.test(host);
  if (isSocket || isLoopback(host)) return undefined;

  const isOn = options.has('sslrootcert') || /^(true|1)$/.test(options.get('ssl') ?? '');
  const mode = options.get('sslmode') || (isOn ? 'verify-full' : PGSSLMODE) || 'disable';
  if (mode === 'disable') return 'does not use TLS, so health records would travel in the clear';
  // The driver checks the certificate in every other mode, unless it is asked to behave as libpq does.
  const isUnchecked = options.get('uselibpqcompat') === 'true' ? mode !== 'verify-full' : mode === 'no-verify';
  return isUnchecked ? "does not fully check the server's certificate" : undefined;
}

export function warnOfDatabaseWithoutTls(env: Environment, log: Log): void {
  const fault = weakness(env);
  if (!fault) return;
  const advice = 'Add sslmode=verify-full to it, and sslrootcert=FILE if the server has a private authority.';
  log({ level: 'warning', message: `DATABASE_URL ${fault}. ${advice}` });
}
