import type { Bundle, Resource } from 'fhir/r4';
import { TOKEN_PATTERN } from '../common/access-token.ts';
import { FHIR_MEDIA_TYPE } from '../fhir/media-types.ts';
import { parseResource, serialise } from '../fhir/parse.ts';
import { asOutcome, ClientError, TokenError } from './errors.ts';
import { type Answer, exchange, type Fetch, followingRedirects, redirectOf, retryAfterOf } from './http.ts';
import { retrying, withinTime } from './waiting.ts';

/** Where a connection gets its bearer token, before each request. */
export interface Credentials {
  token(): string | Promise<string>;
  /** Forgets a token that the server refused. Without this, a refusal is final. */
  discard?(token: string): void;
}

export interface ConnectionOptions {
  /** Used in place of the global `fetch`. It must honour `redirect: 'manual'`. */
  fetch?: Fetch;
  /** The time limit on each try of a request, with its answer. 300,000 by default. */
  timeoutMs?: number;
  /** How many times a request is sent again after a failure that may pass. 3 by default. */
  retries?: number;
  /** The largest answer that is read. 256 MiB by default. */
  maxBytes?: number;
}

export interface Bounds {
  signal?: AbortSignal;
  /** Refuses a link or a redirect to another origin, in place of following it without the token. */
  ownOriginOnly?: boolean;
}

interface Call {
  method?: 'POST' | 'PATCH';
  headers: Record<string, string>;
  body?: string;
}

const FHIR_JSON = FHIR_MEDIA_TYPE.json;
const TIMEOUT_MS = 300_000;
const RETRIES = 3;
const MAX_BYTES = 256 * 1024 * 1024;
const LONGEST_WAIT_SECONDS = 60;

/** An HTTP client for one FHIR server. The token goes to that server's origin alone, whatever a link or redirect says. */
export class Connection {
  /** With no slash at its end. */
  readonly baseUrl: string;
  readonly #credentials: Credentials | undefined;
  readonly #options: ConnectionOptions & Bounds;

  constructor(baseUrl: string, token?: string | Credentials, options: ConnectionOptions & Bounds = {}) {
    if (!/^https?:\/\//i.test(baseUrl) || !URL.canParse(baseUrl))
      throw new ClientError('The base URL must be an http or https URL.');
    this.baseUrl = baseUrl.replace(/\/+$/, '');
    this.#credentials = typeof token === 'string' ? { token: () => token } : token;
    this.#options = options;
  }

  /** The same connection, within these bounds. */
  within(bounds: Bounds): Connection {
    return new Connection(this.baseUrl, this.#credentials, { ...this.#options, ...bounds });
  }

  async read<T extends Resource>(type: T['resourceType'], url: string): Promise<T> {
    return (await this.readWithAnswer<T>(type, url)).resource;
  }

  async readWithAnswer<T extends Resource>(type: T['resourceType'], url: string): Promise<Answer & { resource: T }> {
    // A server that ignored a search parameter would answer with other patients' documents. One that reused an earlier
    // answer, as HAPI does for a minute, would hide a document that was just published.
    const headers = { Accept: FHIR_JSON, Prefer: 'handling=strict', 'Cache-Control': 'no-cache' };
    const answer = await this.retrying(() => this.#send(url, { headers }));
    return { ...answer, resource: resourceIn<T>(type, answer.bytes) };
  }

  async download(url: string, accept: string): Promise<Uint8Array<ArrayBuffer>> {
    return (await this.retrying(() => this.#send(url, { headers: { Accept: accept } }))).bytes;
  }

  /**
   * Tries once, because only the caller knows whether a transaction can be repeated. `isReplay` is true when the server
   * recognised the request and repeated its first response.
   */
  async transact(transaction: Bundle): Promise<{ result: Bundle; isReplay: boolean }> {
    const headers = { Accept: FHIR_JSON, 'Content-Type': FHIR_JSON };
    const body = serialise(transaction, 'json');
    const { response, bytes } = await this.#send(this.baseUrl, { method: 'POST', headers, body });
    return { result: resourceIn('Bundle', bytes), isReplay: response.headers.get('Idempotent-Replayed') === 'true' };
  }

  /** Sets one element by JSON Patch, which has the same effect however often it is sent. Gives the server's reply. */
  async set(url: string, path: string, value: string): Promise<Resource | undefined> {
    const headers = { Accept: FHIR_JSON, 'Content-Type': 'application/json-patch+json' };
    const body = JSON.stringify([{ op: 'replace', path, value }]);
    const { bytes } = await this.retrying(() => this.#send(url, { method: 'PATCH', headers, body }));
    return bytes.length > 0 ? (parseResource(bytes).resource ?? unexpected('a resource')) : undefined;
  }

  retrying<T>(attempt: () => Promise<T>, findResult?: () => Promise<T | undefined>): Promise<T> {
    const { retries = RETRIES, signal } = this.#options;
    return retrying({ retries, longestWaitSeconds: LONGEST_WAIT_SECONDS, signal }, attempt, findResult);
  }

  async #send(path: string, call: Call): Promise<Answer> {
    if (!URL.canParse(path, `${this.baseUrl}/`)) throw new ClientError(`"${path}" is not a URL.`);
    const start = new URL(path, `${this.baseUrl}/`);
    const { timeoutMs = TIMEOUT_MS, signal } = this.#options;
    const answer = await withinTime(start.origin, { timeoutMs, signal }, (limited) => {
      const ask = (url: URL): Promise<Answer> => this.#ask(url, call, limited);
      // A document or a change goes only to the server that the user named.
      return call.method ? ask(start) : followingRedirects(start, ask);
    });
    if (answer.response.ok) return answer;

    const { url, response, bytes } = answer;
    const target = redirectOf(answer);
    const pointing = target ? `, pointing to ${target.origin}${target.pathname}` : '';
    const isWithheld = this.#credentials && !this.#isOwn(url);
    const withheld = isWithheld ? ' (the token goes to no other origin than the base URL)' : '';
    const message = `${url.origin} answered ${response.status}${pointing}${withheld}.`;
    throw new ClientError(message, response.status, asOutcome(parseResource(bytes).resource), retryAfterOf(answer));
  }

  async #ask(url: URL, call: Call, signal: AbortSignal, mayRenew = true): Promise<Answer> {
    const { fetch, maxBytes = MAX_BYTES, ownOriginOnly } = this.#options;
    if (ownOriginOnly && !this.#isOwn(url))
      throw new ClientError(`The server leads to another, ${url.origin}, which is not called.`);
    const credentials = this.#isOwn(url) ? this.#credentials : undefined;
    const token = await credentials?.token();
    if (token && !TOKEN_PATTERN.test(token))
      throw new TokenError('The token holds spaces, line breaks or non-ASCII characters.');
    const headers = token ? { ...call.headers, Authorization: `Bearer ${token}` } : call.headers;
    const answer = await exchange(url, { method: 'GET', ...call, headers }, { fetch, maxBytes, signal });
    if (answer.response.status !== 401 || !mayRenew || !token || !credentials?.discard) return answer;
    // A token can be revoked before it expires. The server did nothing with the request, so it is safe to send again.
    credentials.discard(token);
    return this.#ask(url, call, signal, false);
  }

  #isOwn(url: URL): boolean {
    return url.origin === new URL(this.baseUrl).origin;
  }
}

function resourceIn<T extends Resource>(type: T['resourceType'], bytes: Uint8Array): T {
  const { resource } = parseResource(bytes);
  return resource?.resourceType === type ? (resource as T) : unexpected(`a ${type}`, resource);
}

function unexpected(expected: string, resource?: Resource): never {
  const found = resource?.resourceType ?? 'something that is not FHIR';
  throw new ClientError(
    `Expected ${expected}, but the server sent ${found}. Is the base URL right?`,
    undefined,
    asOutcome(resource),
  );
}
