import type { Log } from '../common/logging.ts';

/** Takes a bare host name or address, or one as a URL writes it (`[::1]`). */
export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

export function warnOfPlainHttp(baseUrl: string, log: Log): void {
  const { protocol, hostname } = new URL(baseUrl);
  if (protocol !== 'http:' || isLoopback(hostname)) return;
  log({
    level: 'warning',
    message: `BASE_URL ${baseUrl} is not https: tokens and health records would travel in the clear. AU PS requires TLS 1.2 or later.`,
  });
}
