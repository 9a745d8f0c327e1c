import * as z from 'zod/mini';
import { isLoopback } from '../../common/loopback.ts';
import { type Answer, exchange, type Fetch, followingRedirects, jsonIn, retryAfterOf } from '../http.ts';
import { LinkError } from './error.ts';

const MAX_FILES = 100;
/** For a manifest's own JSON, and the header and tag of a JWE. */
const ENVELOPE_BYTES = 64 * 1024;
/** How storage answers for a signed URL that has expired or been used. */
const GONE = [403, 404, 410];

const text = z.nullish(z.string());
const manifest = z.object({
  status: text,
  files: z.array(
    z.object({ contentType: text, embedded: text, location: text, status: text, lastUpdated: text, fhirVersion: text }),
  ),
});
const wrongPasscode = z.object({ remainingAttempts: z.int() });

export type Manifest = z.infer<typeof manifest>;

/** The rule for a link at this URL. A link on another machine may not send its receiver to this one. */
export function httpsOnly(linkUrl: string): (url: string) => string {
  const isLocal = isLoopback(new URL(linkUrl).hostname);
  return (url) => {
    const { protocol, hostname, origin } = new URL(url);
    if (isLoopback(hostname) ? isLocal : protocol === 'https:') return url;
    const reason = isLoopback(hostname) ? 'is on this machine, though the link is not' : 'is not https';
    throw new LinkError('address-refused', `This link leads to ${origin}, which ${reason}.`);
  };
}

/** The requests of one receiver to a link's servers. None has a token. `room` is how many decrypted bytes may come. */
export class LinkServer {
  readonly #addressOf: (url: string) => string;
  readonly #transport: { fetch?: Fetch; signal: AbortSignal };

  constructor(addressOf: (url: string) => string, transport: { fetch?: Fetch; signal: AbortSignal }) {
    this.#addressOf = addressOf;
    this.#transport = transport;
  }

  /** A redirect is not followed, because it would take the passcode elsewhere. */
  async manifest(url: string, request: { recipient: string; passcode?: string }, room: number): Promise<Manifest> {
    const init = { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(request) };
    const answer = await this.#ask(url, init, room);
    if (answer.response.status === 401) throw passcodeError(answer, request.passcode !== undefined);
    const { data } = manifest.safeParse(jsonIn(bodyOf(answer)));
    if (!data) throw new LinkError('bad-answer', `${answer.url.origin} sent something that is not a manifest.`);
    if (data.files.length === 0) throw new LinkError('bad-answer', 'This link has no files.');
    if (data.files.length > MAX_FILES) throw new LinkError('too-large', `This link has over ${MAX_FILES} files.`);
    return data;
  }

  async directFile(url: string, recipient: string, room: number): Promise<string> {
    const target = new URL(url);
    // The query is left as it is written, since it may be signed.
    target.search += `${target.search ? '&' : ''}${new URLSearchParams({ recipient })}`.replaceAll('+', '%20');
    return new TextDecoder().decode(bodyOf(await this.#get(target, room)));
  }

  async locatedFile(location: string | null | undefined, room: number): Promise<string> {
    if (!location || !URL.canParse(location))
      throw new LinkError('bad-answer', 'A file in the manifest is neither embedded nor given a URL.');
    const answer = await this.#get(new URL(location), room);
    if (GONE.includes(answer.response.status))
      throw new LinkError('file-gone', 'A file is no longer where the manifest said. Open the link again.', {
        status: answer.response.status,
      });
    return new TextDecoder().decode(bodyOf(answer));
  }

  #get(start: URL, room: number): Promise<Answer> {
    return followingRedirects(start, ({ href }) => this.#ask(href, { method: 'GET' }, room));
  }

  #ask(url: string, init: RequestInit, room: number): Promise<Answer> {
    const maxBytes = Math.ceil((room * 4) / 3) + ENVELOPE_BYTES;
    return exchange(new URL(this.#addressOf(url)), init, { ...this.#transport, maxBytes });
  }
}

/** The body of a refusal is not reported, because it might repeat the passcode. */
function bodyOf(answer: Answer): Uint8Array {
  const { url, response, bytes } = answer;
  if (response.ok) return bytes;
  const failure = { status: response.status, retryAfter: retryAfterOf(answer) };
  if (response.status === 404) throw new LinkError('not-active', 'This link has expired or been withdrawn.', failure);
  if (response.status !== 429) throw new LinkError('bad-answer', `${url.origin} answered ${response.status}.`, failure);
  const when = failure.retryAfter === undefined ? 'later' : `in ${failure.retryAfter} s`;
  throw new LinkError('rate-limited', `${url.origin} has had too many requests. Try again ${when}.`, failure);
}

function passcodeError({ bytes }: Answer, wasSent: boolean): LinkError {
  const remainingAttempts = wrongPasscode.safeParse(jsonIn(bytes)).data?.remainingAttempts;
  const failure = { status: 401, remainingAttempts };
  if (!wasSent) return new LinkError('bad-answer', 'The server wants a passcode, but the link has no flag P.', failure);
  const left = remainingAttempts === undefined ? '' : ` Attempts left: ${remainingAttempts}.`;
  return new LinkError('passcode-wrong', `The passcode is wrong.${left}`, failure);
}
