// One request and its answer. Messages give a URL's origin only, because the rest may be a secret or name a patient.
import { ClientError, NO_ANSWER } from './errors.ts';

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface Transport {
  fetch?: Fetch;
  maxBytes: number;
  signal: AbortSignal;
}

export interface Answer {
  /** Where it came from. */
  url: URL;
  response: Response;
  bytes: Uint8Array<ArrayBuffer>;
}

export class TooLargeError extends ClientError {}

const MAX_REDIRECTS = 5;

/** Follows no redirect, so that the caller decides where each request may go, and what goes with it. */
export async function exchange(url: URL, init: RequestInit, transport: Transport): Promise<Answer> {
  const { fetch: send = fetch, maxBytes, signal } = transport;
  if (!/^https?:$/.test(url.protocol))
    throw new ClientError(`Cannot fetch a ${url.protocol} URL: it is not an http or https URL.`);
  if (url.username || url.password)
    throw new ClientError(`Cannot fetch a URL of ${url.origin} that holds a user name or a password.`);
  signal.throwIfAborted();
  try {
    const response = await send(url.href, { ...init, redirect: 'manual', signal });
    if (response.type === 'opaqueredirect')
      throw new ClientError(`${url.origin} answered with a redirect, and a browser does not say where one leads.`);
    return { url, response, bytes: await bodyOf(url, response, maxBytes) };
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof ClientError) throw error;
    const { cause, message } = error as Error & { cause?: { message?: string; code?: string } };
    const reason = String(cause?.message || cause?.code || message).replaceAll(url.href, url.origin);
    throw new ClientError(`No answer from ${url.origin}: ${reason}.`, NO_ANSWER);
  }
}

/** Calls `get` again for each redirect, up to a limit. */
export async function followingRedirects(start: URL, get: (url: URL) => Promise<Answer>): Promise<Answer> {
  let answer = await get(start);
  for (let redirects = 0; redirects < MAX_REDIRECTS; redirects++) {
    const target = redirectOf(answer);
    if (!target) break;
    answer = await get(target);
  }
  return answer;
}

export function redirectOf({ url, response: { status, headers } }: Answer): URL | undefined {
  const location = status >= 300 && status < 400 ? headers.get('Location') : null;
  return location && URL.canParse(location, url) ? new URL(location, url) : undefined;
}

/** `Retry-After` in seconds from now. It may be given as a date. */
export function retryAfterOf({ response }: Answer): number | undefined {
  const text = response.headers.get('Retry-After') ?? '';
  const seconds = /^\d+(\.\d+)?$/.test(text) ? Number(text) : Math.ceil((Date.parse(text) - Date.now()) / 1000);
  return Number.isNaN(seconds) ? undefined : Math.max(0, seconds);
}

/** Nothing if the bytes are not JSON. */
export function jsonIn(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return undefined;
  }
}

/** Counts the bytes as they arrive, because `Content-Length` may be absent, or be that of a compressed body. */
async function bodyOf(url: URL, { body }: Response, maxBytes: number): Promise<Uint8Array<ArrayBuffer>> {
  const reader = body?.getReader();
  const chunks: Uint8Array[] = [];
  let length = 0;
  while (reader) {
    const { done, value } = await reader.read();
    if (done) break;
    length += value.length;
    if (length > maxBytes) {
      await reader.cancel().catch(() => undefined);
      throw new TooLargeError(`The answer from ${url.origin} is over the limit of ${maxBytes} bytes.`);
    }
    chunks.push(value);
  }
  const bytes = new Uint8Array(length);
  let place = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, place);
    place += chunk.length;
  }
  return bytes;
}
