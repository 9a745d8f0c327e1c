import { BytesBuilder } from '../../fhir/bytes-builder.ts';
import { OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import type { Settings } from '../../settings/settings.ts';

type Bytes = Uint8Array<ArrayBuffer>;

type Chunks = AsyncIterator<Uint8Array>;

export interface Upload {
  request: Request;
  /**
   * The body, from a host that has a quicker way to read it than `request.body`. Such a host holds the client to its
   * Content-Length, and spends no memory on the unwritten part of an array.
   */
  chunks?: Chunks;
}

export type BodyLimits = Pick<Settings, 'MAX_BODY_BYTES' | 'UPLOAD_IDLE_TIMEOUT_MS' | 'UPLOAD_TIMEOUT_MS'>;

/** Called before more of the body is kept, with its size so far and, if that is known, its whole size. */
export type Reserve = (bytes: number, total: number | undefined) => Promise<void>;

/** The largest request or response body that counts as small. An everyday summary is well within it. */
export const SMALL_BODY_BYTES = 256 * 1024;

/** Deflate expands about a thousandfold at most, so one slice cannot inflate far past the limit. */
const INFLATE_SLICE_BYTES = 1024;

function tooLarge(maxBytes: number): OperationOutcomeError {
  return outcomeError(413, 'too-long', `The request body is larger than this gateway's limit of ${maxBytes} bytes.`);
}

function isGzipped(request: Request): boolean {
  const encoding = request.headers.get('content-encoding')?.trim().toLowerCase() || 'identity';
  if (encoding === 'identity') return false;
  if (encoding === 'gzip' || encoding === 'x-gzip') return true;
  const { issues } = outcomeError(415, 'not-supported', 'The only supported Content-Encoding is gzip.');
  throw new OperationOutcomeError(415, issues, { 'Accept-Encoding': 'gzip' });
}

function declaredLength(request: Request): number | undefined {
  const header = request.headers.get('content-length') ?? '';
  return /^\d+$/.test(header) ? Number(header) : undefined;
}

function chunksOf(stream: ReadableStream<Uint8Array>): Chunks {
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<Uint8Array>>,
    async return() {
      // Cancelling would close the connection before the refusal was sent, and the host may need to read what is left.
      reader.releaseLock();
      return { done: true, value: undefined };
    },
  };
}

/** The same chunks, with a 408 if the next one, or the last, is too long in coming. */
function withinTimeLimits(chunks: Chunks, limits: BodyLimits): Chunks {
  const { UPLOAD_IDLE_TIMEOUT_MS: idleMs, UPLOAD_TIMEOUT_MS: totalMs } = limits;
  const deadline = Date.now() + totalMs;
  const stalled = (): Error => outcomeError(408, 'timeout', `No more of the request body arrived for ${idleMs} ms.`);
  const late = (): Error => outcomeError(408, 'timeout', `The request body did not all arrive within ${totalMs} ms.`);
  return {
    next: () =>
      new Promise((resolve, reject) => {
        const leftMs = deadline - Date.now();
        if (leftMs < 0) throw late();
        const timer = setTimeout(() => reject(leftMs > idleMs ? stalled() : late()), Math.min(leftMs, idleMs));
        chunks
          .next()
          .finally(() => clearTimeout(timer))
          .then(resolve, reject);
      }),
    return: chunks.return?.bind(chunks),
  };
}

/**
 * Reads to the end. `onGrowth` stops it by throwing. With an `exactLength`, once a sixteenth has arrived the chunks go
 * straight into their place, so that the body is never in memory twice.
 */
async function collect(
  chunks: Chunks,
  onGrowth: (length: number) => Promise<void>,
  exactLength?: number,
): Promise<Bytes> {
  const kept = new BytesBuilder();
  let whole: Bytes | undefined;
  let length = 0;
  try {
    for (let read = await chunks.next(); !read.done; read = await chunks.next()) {
      const offset = length;
      length += read.value.length;
      await onGrowth(length);
      if (exactLength && length >= exactLength / 16) whole ??= kept.take(exactLength);
      if (whole) whole.set(read.value, offset);
      else kept.add(read.value);
    }
  } finally {
    // Not awaited: after a timeout a read is still outstanding, which this may wait for or fail on.
    chunks.return?.().catch(() => {});
  }
  return whole?.subarray(0, length) ?? kept.take();
}

/**
 * Neither runtime's DecompressionStream makes its writer wait for its reader, so piping could exhaust memory.
 * This hands it one slice at a time and stops as soon as the reading side does.
 */
async function inflate(compressed: Bytes, onGrowth: (length: number) => Promise<void>): Promise<Bytes> {
  const { readable, writable } = new DecompressionStream('gzip');
  const writer = writable.getWriter();
  let room = Promise.resolve();
  const feed = async (): Promise<void> => {
    for (let offset = 0; offset < compressed.length; offset += INFLATE_SLICE_BYTES) {
      await writer.write(compressed.subarray(offset, offset + INFLATE_SLICE_BYTES));
      await room;
    }
    await writer.close();
  };
  try {
    const [bytes] = await Promise.all([collect(chunksOf(readable), (length) => (room = onGrowth(length))), feed()]);
    return bytes;
  } catch (error) {
    throw error instanceof OperationOutcomeError
      ? error
      : outcomeError(400, 'structure', 'The request body is not valid gzip.');
  }
}

/** The request's body, inflated if it is gzipped. The limit on size applies both as sent and as inflated. */
export async function readBody({ request, chunks }: Upload, limits: BodyLimits, reserve?: Reserve): Promise<Bytes> {
  const gzipped = isGzipped(request);
  const declared = declaredLength(request);
  const onGrowth = async (length: number): Promise<void> => {
    const atLeast = Math.max(length, declared ?? 0);
    if (atLeast > limits.MAX_BODY_BYTES) throw tooLarge(limits.MAX_BODY_BYTES);
    await reserve?.(length, declared === undefined || gzipped ? undefined : atLeast);
  };

  let sent: Bytes;
  try {
    if (declared) await onGrowth(0);
    const source = chunks ?? (request.body && chunksOf(request.body));
    const exactLength = chunks && declared;
    sent = source ? await collect(withinTimeLimits(source, limits), onGrowth, exactLength) : new Uint8Array();
  } catch (error) {
    throw error instanceof OperationOutcomeError
      ? error
      : outcomeError(400, 'incomplete', 'The request body ended early.');
  }
  return gzipped ? inflate(sent, onGrowth) : sent;
}
