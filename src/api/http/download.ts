import type { Services } from '../../features/services.ts';
import { jsonToXml } from '../../jobs/convert.ts';
import { type JobCaller, runJobHereIfCheap } from '../../jobs/job.ts';
import { loggable } from '../../storage/store/errors.ts';
import { SMALL_BODY_BYTES } from './body.ts';
import { clientOf, connectionOf, type GatewayContext } from './env.ts';
import { type Lease, MemoryBudget } from './memory-budget.ts';
import {
  type EncodedBody,
  encode,
  type FhirResponse,
  fhirMediaType,
  formatOrJson,
  type ResponseBody,
  type StreamedBody,
  toResponse,
} from './response.ts';

const CHUNK_BYTES = 64 * 1024;
const COPIED_BYTES = 8 * CHUNK_BYTES;
const MAX_WAIT_MS = 20_000;

/** A response that has been made already is holding memory, so it may wait for its share only up to this size. */
const MAX_WAITING_BYTES = 1024 * 1024;

/** Workers send a stream with a Content-Length only if it passes through one of these. */
declare const FixedLengthStream: (new (length: number) => TransformStream<Uint8Array, Uint8Array>) | undefined;

export function createDownloadBudget({ settings }: Pick<Services, 'settings'>): MemoryBudget {
  return new MemoryBudget({
    bytes: settings.TRANSFER_MEMORY_SHARES * settings.MAX_BODY_BYTES,
    share: settings.MAX_BODY_BYTES,
    maxWaiting: 64,
    maxWaitMs: MAX_WAIT_MS,
    lapseMs: settings.DOWNLOAD_IDLE_TIMEOUT_MS + MAX_WAIT_MS,
  });
}

async function* inChunks(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    const chunk = bytes.subarray(start, start + CHUNK_BYTES);
    // The last ones are copies, because a view that was left in the connection's buffer would keep all the bytes in memory.
    yield bytes.length - start > COPIED_BYTES ? chunk : new Uint8Array(chunk);
  }
}

/**
 * One request's response. A large one is handed over only as fast as the client reads it, and the memory that it holds
 * counts against the client's share until it has been sent or cut off.
 */
export class Download {
  readonly #c: GatewayContext;
  readonly #budget: MemoryBudget;
  readonly #services: Services;
  #lease: Lease | undefined;
  #body: EncodedBody | StreamedBody | undefined;

  constructor(c: GatewayContext, budget: MemoryBudget, services: Services) {
    this.#c = c;
    this.#budget = budget;
    this.#services = services;
  }

  /** Waits until there is memory for a response of about this size. Throws a 503 if that takes too long. */
  async reserve(bytes: number, mayWait = true): Promise<void> {
    if (bytes <= SMALL_BODY_BYTES) return;
    this.#lease ??= this.#budget.lease(clientOf(this.#c));
    const charged = Math.min(bytes, this.#services.settings.MAX_BODY_BYTES);
    await (mayWait ? this.#lease.growTo(charged) : this.#lease.growNowTo(charged));
  }

  release(): void {
    this.#lease?.release();
  }

  /** Encodes a handler's body. With `mayRefuse`, one that is large and was not reserved is charged for here. */
  async setBody(body: ResponseBody, caller: JobCaller, mayRefuse: boolean): Promise<void> {
    this.#body = 'chunks' in body ? body : await this.#encode(body, caller);
    if ('chunks' in this.#body || this.#body.content.length <= SMALL_BODY_BYTES) return;
    const { content, mediaType } = this.#body;
    if (mayRefuse && !this.#lease) await this.reserve(content.length, content.length <= MAX_WAITING_BYTES);
    const bytes = typeof content === 'string' ? new TextEncoder().encode(content) : content;
    this.#body = { chunks: inChunks(bytes), length: bytes.length, mediaType };
  }

  toResponse({ status, headers }: FhirResponse): Response {
    const body = this.#body;
    if (!body || 'content' in body) {
      this.release();
      return toResponse(this.#c, { status, headers }, body);
    }
    // Hono drops the body of a response to HEAD without cancelling it.
    const content = this.#c.req.method === 'HEAD' ? null : this.#stream(body);
    if (!content) this.release();
    const head = { status, headers: { ...headers, 'Content-Length': String(body.length) } };
    return toResponse(this.#c, head, { content, mediaType: body.mediaType });
  }

  async #encode(body: Exclude<ResponseBody, StreamedBody>, caller: JobCaller): Promise<EncodedBody> {
    if ('content' in body) return body;
    const format = formatOrJson(this.#c.req.raw);
    if (format === 'json' || !('fhirJson' in body)) return encode(body, format);
    const bytes = new TextEncoder().encode(body.fhirJson);
    return { content: await runJobHereIfCheap(jsonToXml, { bytes }, caller), mediaType: fhirMediaType(format) };
  }

  #stream({ chunks, length }: StreamedBody): ReadableStream<Uint8Array> {
    const { DOWNLOAD_IDLE_TIMEOUT_MS: idleMs, DOWNLOAD_TIMEOUT_MS: totalMs } = this.#services.settings;
    const deadline = Date.now() + totalMs;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let hasEnded = false;

    const end = (): void => {
      hasEnded = true;
      clearTimeout(timer);
      this.release();
      chunks.return(undefined).catch(() => {});
    };
    /** The client gets fewer bytes than Content-Length promised, which every HTTP client reports as a failure. */
    const cutOff = (controller: ReadableStreamDefaultController, error: string | undefined): void => {
      if (hasEnded) return;
      end();
      this.#services.log({ message: 'A download was cut off', requestId: this.#c.get('requestId'), error });
      const connection = connectionOf(this.#c);
      if (connection) connection.hangUp();
      else controller.error(new Error('The download was cut off.'));
    };
    const awaitReader = (controller: ReadableStreamDefaultController): void => {
      this.#lease?.renew();
      timer = setTimeout(() => cutOff(controller, 'timeout'), idleMs);
    };

    const stream = new ReadableStream<Uint8Array>(
      {
        start: awaitReader,
        async pull(controller) {
          clearTimeout(timer);
          if (Date.now() > deadline) cutOff(controller, 'timeout');
          const read = await chunks.next().catch((error) => cutOff(controller, loggable(error)));
          if (hasEnded || !read) return;
          if (read.done) {
            end();
            controller.close();
          } else {
            awaitReader(controller);
            controller.enqueue(read.value);
          }
        },
        cancel: end,
      },
      { highWaterMark: 0 },
    );
    return typeof FixedLengthStream === 'undefined' ? stream : stream.pipeThrough(new FixedLengthStream(length));
  }
}
