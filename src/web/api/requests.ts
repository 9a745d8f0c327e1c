import type { Bundle, FhirResource, OperationOutcome } from 'fhir/r4';
import { EMERGENCY_REASON } from '../../common/emergency-reason.ts';
import { parseJson } from '../../fhir/json.ts';
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import { config } from '../config.ts';
import { session } from '../session/session.ts';

/** The gateway's refusal, with a line for each issue. */
class RefusalError extends Error {
  readonly status: number;

  constructor(status: number, outcome?: OperationOutcome) {
    const lines = outcome?.issue?.map(
      ({ details, expression }) => `${details?.text}${expression ? ` (${expression[0]})` : ''}`,
    );
    const advice = status === 401 ? '\nSign out, then sign in again.' : '';
    super((lines?.join('\n') ?? `The gateway answered ${status}.`) + advice);
    this.status = status;
  }
}

/** Gives nothing if the gateway refuses with one of these statuses. Any other failure is still an error. */
export async function unless<Value>(statuses: number[], request: Promise<Value>): Promise<Value | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof RefusalError && statuses.includes(error.status)) return undefined;
    throw error;
  }
}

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
  if (!session.value) throw new Error('Sign in first.');
  const { token, emergencyReason } = session.value;
  const reason = emergencyReason && { [EMERGENCY_REASON]: encodeURIComponent(emergencyReason) };
  const response = await fetch(localUrl(path), {
    method,
    body,
    headers: { Authorization: `Bearer ${token}`, ...reason, ...headers },
  });
  if (response.ok) return response;
  throw new RefusalError(response.status, await response.json().catch(() => undefined));
}

/** The project's own parser keeps a result of 2.50 from becoming 2.5. */
async function jsonOf<Reply>(response: Promise<Response>): Promise<Reply> {
  return parseJson(await (await response).text()) as Reply;
}

export function read<Reply>(path: string): Promise<Reply> {
  return jsonOf(call(path, 'GET', undefined, { Accept: 'application/json' }));
}

export function send<Reply>(method: string, path: string, body: object, headers = {}): Promise<Reply> {
  const mediaType = 'resourceType' in body ? FHIR_MEDIA_TYPE.json : 'application/json';
  return jsonOf(call(path, method, JSON.stringify(body), { 'Content-Type': mediaType, ...headers }));
}

/** Saves a changed resource, unless somebody else has changed it since it was read. */
export function update<Resource extends FhirResource>(resource: Resource): Promise<Resource> {
  const version = resource.meta?.versionId;
  return send('PUT', `${resource.resourceType}/${resource.id}`, resource, version && { 'If-Match': `W/"${version}"` });
}

/** Sends the parameters in the body, which keeps identifiers out of the logs of any proxy. */
export function postForm<Reply>(path: string, parameters: Record<string, string>): Promise<Reply> {
  return jsonOf(call(path, 'POST', new URLSearchParams(parameters), { Accept: FHIR_MEDIA_TYPE.json }));
}

export interface SearchPage<Resource> {
  matches: Resource[];
  next?: string;
}

export function pageOf<Resource>({ entry = [], link }: Bundle): SearchPage<Resource> {
  return {
    matches: entry.filter(({ search }) => search?.mode === 'match').map(({ resource }) => resource as Resource),
    next: link?.find(({ relation }) => relation === 'next')?.url,
  };
}

export async function firstPage<Resource>(type: string, criteria: Record<string, string>) {
  return pageOf<Resource>(await postForm(`${type}/_search`, { _count: '100', ...criteria }));
}

/** A link to the next page repeats the criteria, so it too is sent in the body. */
export async function nextPage<Resource>(link: string) {
  const { origin, pathname, searchParams } = new URL(link);
  return pageOf<Resource>(await jsonOf(call(`${origin}${pathname}/_search`, 'POST', searchParams)));
}

/** Every match, over all pages. */
export async function search<Resource>(type: string, criteria: Record<string, string>): Promise<Resource[]> {
  let page = await firstPage<Resource>(type, criteria);
  const found = page.matches;
  while (page.next) {
    page = await nextPage<Resource>(page.next);
    found.push(...page.matches);
  }
  return found;
}
