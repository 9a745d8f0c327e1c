import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { readBody } from '../../../../src/api/http/body.ts';

const GZIP = { 'Content-Encoding': 'gzip' };

function post(body, headers = {}) {
  return new Request('http://localhost/', { method: 'POST', body, headers, duplex: 'half' });
}

const refused = (status, text) => ({ status, message: expect.stringContaining(text) });

const TIMES = { UPLOAD_IDLE_TIMEOUT_MS: 10_000, UPLOAD_TIMEOUT_MS: 60_000 };
const read = (request, MAX_BODY_BYTES) => readBody({ request }, { MAX_BODY_BYTES, ...TIMES });

/** A body of this many bytes that arrive one at a time, this far apart. */
function trickle(length, gapMs) {
  let sent = 0;
  return new ReadableStream({
    async pull(controller) {
      await new Promise((resolve) => setTimeout(resolve, gapMs));
      controller.enqueue(new Uint8Array(1));
      if (++sent === length) controller.close();
    },
  });
}

describe('readBody', () => {
  it('gives the same bytes however they are chunked or compressed', () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.uint8Array({ maxLength: 3000, size: 'max' })), async (chunks) => {
        const bytes = Buffer.concat(chunks);
        const requests = [
          post(ReadableStream.from(chunks)),
          post(bytes, { 'Content-Length': bytes.length }),
          post(gzipSync(bytes), GZIP),
        ];
        const fromHost = {
          request: post('', { 'Content-Length': bytes.length }),
          chunks: ReadableStream.from(chunks).values(),
        };
        expect(bytes.equals(await readBody(fromHost, { MAX_BODY_BYTES: 100_000, ...TIMES }))).toBe(true);
        for (const request of requests) expect(bytes.equals(await read(request, 100_000))).toBe(true);
      }),
      { seed: 1, numRuns: 30 },
    ));

  it('takes a body of exactly the limit', async () => {
    expect(await read(post(new Uint8Array(100)), 100)).toHaveLength(100);
    expect(await read(post(gzipSync(new Uint8Array(100)), GZIP), 100)).toHaveLength(100);
  });

  it('refuses a declared length over the limit without reading', async () => {
    const request = post('x', { 'Content-Length': '101' });
    await expect(read(request, 100)).rejects.toMatchObject(refused(413, 'limit of 100 bytes'));
    expect(request.bodyUsed).toBe(false);
  });

  it('stops reading an endless body at the limit', async () => {
    const endless = new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(64)) });
    await expect(read(post(endless), 100)).rejects.toMatchObject(refused(413, 'limit of 100 bytes'));
  });

  it('applies the limit to the inflated size', async () => {
    const request = post(gzipSync(new Uint8Array(101)), GZIP);
    await expect(read(request, 100)).rejects.toMatchObject(refused(413, 'limit of 100 bytes'));
  });

  it.each([
    ['is not gzip', Buffer.from('{"resourceType":"Bundle"}')],
    ['is cut short', gzipSync('{"resourceType":"Bundle"}').subarray(0, 20)],
    ['is empty', Buffer.alloc(0)],
  ])('refuses a gzipped body that %s', async (_, bytes) => {
    await expect(read(post(bytes, GZIP), 100)).rejects.toMatchObject(refused(400, 'not valid gzip'));
  });

  it('names the encoding that it does take', async () => {
    await expect(read(post('x', { 'Content-Encoding': 'br' }), 100)).rejects.toMatchObject({
      ...refused(415, 'gzip'),
      headers: { 'Accept-Encoding': 'gzip' },
    });
  });

  it('refuses a body whose sender hangs up', async () => {
    const broken = new ReadableStream({ pull: (controller) => controller.error(new Error('reset')) });
    await expect(read(post(broken), 100)).rejects.toMatchObject(refused(400, 'ended early'));
  });

  it.for([
    [6, 9000, { length: 6 }],
    [2, 11_000, refused(408, 'No more of the request body arrived for 10000 ms')],
    [7, 9000, refused(408, 'did not all arrive within 60000 ms')],
  ])(
    'keeps to its time limits, for %i bytes that are %i ms apart',
    async ([length, gapMs, expected], { onTestFinished }) => {
      vi.useFakeTimers();
      onTestFinished(vi.useRealTimers);
      const results = [{}, { 'Content-Length': length }].map((headers) =>
        read(post(trickle(length, gapMs), headers), 100).then(
          (bytes) => ({ length: bytes.length }),
          (error) => error,
        ),
      );
      await vi.advanceTimersByTimeAsync(100_000);
      expect(await Promise.all(results)).toMatchObject([expected, expected]);
    },
  );
});
