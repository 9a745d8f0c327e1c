import { outcomeResponse } from '../api/http/response.ts';

/** How long a request waits for an upgrade. A small store is upgraded in less, so its callers see no error. */
export const UPGRADE_WAIT_MS = 5000;

export const UPGRADE_PROGRESS = 'Upgrading the store';

/** Whether the request asks how the gateway is, and so must be answered at once. */
export function isProbe({ url }: Request): boolean {
  return ['/health', '/ready'].includes(new URL(url).pathname);
}

/** The gateway is alive while it upgrades its store, but can do nothing else. */
export function answerWhileUpgrading({ url }: Request): Response {
  if (new URL(url).pathname === '/health') return Response.json({ status: 'ok' });
  const response = outcomeResponse(503, 'transient', 'The store is being upgraded. Send the same request again later.');
  response.headers.set('Retry-After', '5');
  return response;
}
