import type { Bundle, OperationOutcome } from 'fhir/r4';

/** What `console/config.json` says. */
export interface ConsoleConfig {
  baseUrl: string;
  hasDevToken: boolean;
  clientId?: string;
  scope: string;
}

export const config: ConsoleConfig = await (await fetch('console/config.json')).json();

/** The token is kept in memory only, so closing or reloading the page signs out. */
export const session: { token?: string } = {};

/** A FHIR path or one of the gateway's links, at the address by which this page reached the gateway. */
export function localUrl(path: string): string {
  const relative = path.startsWith(`${config.baseUrl}/`) ? path.slice(config.baseUrl.length + 1) : path;
  if (/^[a-z][a-z0-9+.-]*:/i.test(relative))
    throw new Error('That address is on another server, which this console does not call.');
  return `fhir/${relative}`;
}

export async function call(
  path: string,
  method = 'GET',
  body?: BodyInit,
  headers: Record<string, string> = {},
): Promise<Response> {
  if (!session.token) throw new Error('Sign in first.');
  const response = await fetch(localUrl(path), {
    method,
    body,
    headers: { Authorization: `Bearer ${session.token}`, ...headers },
  });
  if (response.ok) return response;
  const outcome: OperationOutcome | undefined = await response.json().catch(() => undefined);
  const lines = outcome?.issue.map(
    ({ details, expression }) => `${details?.text}${expression ? ` (${expression[0]})` : ''}`,
  );
  throw new Error(lines?.join('\n') ?? `The gateway answered ${response.status}.`);
}

export async function callJson<Reply>(
  path: string,
  method = 'GET',
  body?: object,
  mediaType = 'application/json',
): Promise<Reply> {
  const headers = { Accept: 'application/json', 'Content-Type': mediaType };
  return (await call(path, method, body && JSON.stringify(body), headers)).json();
}

/** Every match, over all pages. The first request is a POST, which keeps the IHI out of its URL. */
export async function search<Resource>(type: string, criteria: Record<string, string>): Promise<Resource[]> {
  const found: Resource[] = [];
  let page: Bundle | undefined = await (
    await call(`${type}/_search`, 'POST', new URLSearchParams({ ...criteria, _count: '100' }))
  ).json();
  while (page) {
    found.push(
      ...(page.entry ?? [])
        .filter((entry) => entry.search?.mode === 'match')
        .map(({ resource }) => resource as Resource),
    );
    const next: string | undefined = page.link?.find(({ relation }) => relation === 'next')?.url;
    page = next ? await callJson<Bundle>(next) : undefined;
  }
  return found;
}
