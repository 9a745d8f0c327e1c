import type { Log } from '../common/logging.ts';
import { isLoopback } from '../common/loopback.ts';

export function warnOfPlainHttp(baseUrl: string, log: Log): void {
  const { protocol, hostname } = new URL(baseUrl);
  if (protocol !== 'http:' || isLoopback(hostname)) return;
  log({
    level: 'warning',
    message: `BASE_URL ${baseUrl} is not https: tokens and health records would travel in the clear. AU PS requires TLS 1.2 or later.`,
  });
}
