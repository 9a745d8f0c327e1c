import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { listenOnLoopback } from './loopback.ts';

/**
 * A loopback server for the current test. `answer` gets each request and gives `{status, headers, body}`, or nothing
 * to leave it hanging. A body that is not a string is sent as JSON.
 */
export async function startMockServer(answer) {
  const requests = [];
  const { server, origin, stop } = await listenOnLoopback();
  server.on('request', async (incoming, response) => {
    const request = {
      method: incoming.method,
      url: incoming.url,
      headers: incoming.headers,
      body: await text(incoming),
    };
    requests.push(request);
    const reply = answer(request);
    if (!reply) return;
    response.writeHead(reply.status ?? 200, reply.headers);
    response.end(typeof reply.body === 'string' ? reply.body : JSON.stringify(reply.body));
  });
  onTestFinished(stop);
  return { origin, requests, stop };
}
