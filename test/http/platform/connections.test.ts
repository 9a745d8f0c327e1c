import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { useApi } from '../../support/api.ts';

const LIMIT = 100_000;
const api = useApi({ MAX_BODY_BYTES: String(LIMIT) });

async function exchange(agent, method, path, headers, body) {
  const sending = request(`${api.baseUrl}/${path}`, { agent, method, headers });
  const [[response]] = await Promise.all([once(sending, 'response'), once(sending.end(body), 'finish')]);
  await text(response);
  return { status: response.statusCode, reusedSocket: sending.reusedSocket };
}

it.for([
  ['no token', 401, 'DocumentReference', { Authorization: '' }, 30_000],
  ['no such route', 404, 'Nothing/here/at/all', {}, 2],
  ['an encoding that is not supported', 415, 'DocumentReference', { 'Content-Encoding': 'br' }, 2],
  ['a length over the limit', 413, 'DocumentReference', {}, LIMIT + 1],
  ['chunks over the limit', 413, 'DocumentReference', { 'Transfer-Encoding': 'chunked' }, LIMIT + 30_000],
])('a connection stays usable after a refusal for %s', async ([, status, path, headers, size], { onTestFinished }) => {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const sent = { Authorization: `Bearer ${api.token}`, ...headers };
  expect((await exchange(agent, 'POST', path, sent, ' '.repeat(size))).status).toBe(status);
  // Long enough for a dropped connection to be noticed.
  await setTimeout(100);
  expect(await exchange(agent, 'GET', 'metadata')).toEqual({ status: 200, reusedSocket: true });
});
