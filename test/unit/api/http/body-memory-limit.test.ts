import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createBodyMemoryLimit } from '../../../../src/api/http/body-memory-limit.ts';
import { parseSettings } from '../../../../src/settings/settings.ts';
import { trust } from '../../../support/gateway-process.ts';

const MAX = 1024 * 1024;

const post = (body, headers) => new Request('http://localhost/', { method: 'POST', body, headers, duplex: 'half' });
const sized = (length) => post(new Uint8Array(length), { 'Content-Length': length });
const chunked = (length) => post(new Uint8Array(length));
const gzipped = (length) => post(gzipSync(new Uint8Array(length)), { 'Content-Encoding': 'gzip' });
const lengthOf = async (body) => body.length;

function newLimit(maxWaitMs) {
  const limit = createBodyMemoryLimit(parseSettings({ ...trust, MAX_BODY_BYTES: MAX }), maxWaitMs);
  return (request, work, client = 'a') => limit({ request }, client, work);
}

/** Starts an upload that sends this many bytes and then nothing, until the test ends. */
async function stall(admit, length, headers, client = 'a') {
  let sender;
  const body = new ReadableStream({
    start(controller) {
      sender = controller;
      sender.enqueue(new Uint8Array(length));
    },
  });
  const ended = admit(post(body, headers), lengthOf, client).catch(() => {});
  onTestFinished(() => {
    sender.error(new Error('reset'));
    return ended;
  });
  await setTimeout(0);
}

/** A body of unknown length that arrives in pieces, so that several can be part way through at once. */
async function* pieces(count) {
  for (let sent = 0; sent < count; sent++) yield await setTimeout(0, new Uint8Array(MAX / 16));
}

/** Takes the whole budget for large bodies, until the returned function is called. */
function occupy(admit) {
  return new Promise((admitted) => admit(sized(MAX), () => new Promise(admitted)));
}

describe('the memory limit on bodies', () => {
  it.each([sized, chunked, gzipped])('holds no more large bodies than fit in the budget (%o)', async (request) => {
    const admit = newLimit();
    let held = 0;
    let most = 0;
    async function work(body) {
      held += body.length;
      most = Math.max(most, held);
      await setTimeout(5);
      held -= body.length;
      return body.length;
    }
    const lengths = await Promise.all(Array.from({ length: 8 }, () => admit(request(400_000), work)));
    expect(lengths).toEqual(Array(8).fill(400_000));
    expect(most).toBeLessThanOrEqual(MAX);
  });

  it.each([sized, chunked, gzipped])('lets a small body past a large one (%o)', async (request) => {
    const admit = newLimit();
    await occupy(admit);
    expect(await admit(request(25_000), lengthOf)).toBe(25_000);
  });

  it('answers 503 with Retry-After when the wait is too long', async () => {
    const admit = newLimit(10);
    const finish = await occupy(admit);
    const busy = { status: 503, headers: { 'Retry-After': '5' }, message: expect.stringContaining('busy') };
    await expect(admit(sized(MAX), lengthOf)).rejects.toMatchObject(busy);
    await expect(admit(gzipped(MAX), lengthOf)).rejects.toMatchObject(busy);
    finish();
    expect(await admit(sized(MAX), lengthOf)).toBe(MAX);
  });

  it('answers 503 at once when the queue is full', async () => {
    const admit = newLimit();
    const finish = await occupy(admit);
    const queued = Array.from({ length: 32 }, () => admit(sized(300_000), lengthOf));
    await expect(admit(sized(300_000), lengthOf)).rejects.toMatchObject({ status: 503 });
    finish();
    expect(await Promise.all(queued)).toHaveLength(32);
  });

  it('takes the memory back from work that fails', async () => {
    const admit = newLimit(10);
    await expect(admit(sized(MAX), () => Promise.reject(new Error('failed')))).rejects.toThrow('failed');
    expect(await admit(sized(MAX), lengthOf)).toBe(MAX);
  });

  it('takes the memory back from work that never ends', async () => {
    const admit = newLimit(10);
    await occupy(admit);
    vi.setSystemTime(Date.now() + 316_000);
    onTestFinished(vi.useRealTimers);
    expect(await admit(sized(MAX), lengthOf)).toBe(MAX);
  });

  it.each([
    ['one of 300 KB in chunks', 1, 300_000, {}],
    ['32 of one byte in chunks', 32, 1, {}],
    ['32 that declare the largest size', 32, 1, { 'Content-Length': MAX }],
    ['one that is a byte short of the largest size', 1, MAX - 1, { 'Content-Length': MAX }],
    ['32 small ones that are a byte short', 32, 199_999, { 'Content-Length': 200_000 }],
  ])("takes another client's uploads of every size while these are stalled: %s", async (_, count, length, headers) => {
    const admit = newLimit(50);
    for (let started = 0; started < count; started++) await stall(admit, length, headers);
    for (const request of [sized, chunked, gzipped]) {
      for (const size of [25_000, MAX]) expect(await admit(request(size), lengthOf, 'b')).toBe(size);
    }
  });

  it('charges stalled uploads only for what they have sent, however many clients there are', async () => {
    const admit = newLimit(50);
    for (let client = 0; client < 20; client++) await stall(admit, 1, { 'Content-Length': MAX }, `stalled ${client}`);
    expect(await admit(sized(MAX), lengthOf)).toBe(MAX);
  });

  it('refuses everybody once stalled uploads have filled every share', async () => {
    const admit = newLimit(10);
    for (const client of ['a', 'b']) await stall(admit, MAX - 1, {}, client);
    await expect(admit(sized(300_000), lengthOf, 'c')).rejects.toMatchObject({ status: 503 });
  });

  it("keeps room to work on another client's body while one client has several waiting", async () => {
    const admit = newLimit(200);
    let finish;
    const held = new Promise((resolve) => {
      finish = resolve;
    });
    const own = Array.from({ length: 3 }, () => admit(sized(300_000), () => held).catch(() => {}));
    await setTimeout(0);
    expect(await admit(sized(500_000), lengthOf, 'b')).toBe(500_000);
    finish();
    await Promise.all(own);
  });

  it('finishes uploads that arrive together and would overfill the budget', async () => {
    const admit = newLimit();
    const uploads = Array.from({ length: 8 }, (_, n) =>
      admit(post(ReadableStream.from(pieces(14))), lengthOf, `client ${n % 4}`),
    );
    expect(await Promise.all(uploads)).toEqual(Array(8).fill((14 * MAX) / 16));
  });
});
