import { createServer, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContextOptions } from 'node:tls';
import { getRequestListener, type HttpBindings } from '@hono/node-server';
import { CONNECTION, type Connection } from '../../api/http/env.ts';
import { outcomeResponse } from '../../api/http/response.ts';
import { inStep } from './in-step.ts';

const OPTIONS = {
  // Room for the longest allowed query beside a large token, so that the gateway's own limit is the one that answers.
  maxHeaderSize: 64 * 1024,
  // Longer than a load balancer's usual 60 s, or it would reuse a connection just as it closes.
  keepAliveTimeout: 75_000,
};

const HEADERS_TIMEOUT_MS = 60_000;

function unreadable(code?: string): Response {
  switch (code) {
    case 'HPE_HEADER_OVERFLOW':
      return outcomeResponse(431, 'too-long', `The URL and headers are longer than ${OPTIONS.maxHeaderSize} bytes.`);
    case 'ERR_HTTP_REQUEST_TIMEOUT':
      return outcomeResponse(408, 'timeout', 'The request took too long to arrive.');
    default:
      return outcomeResponse(400, 'structure', 'The request is not valid HTTP. Is the URL percent-encoded?');
  }
}

async function refuseUnreadable(error: NodeJS.ErrnoException, socket: Duplex): Promise<void> {
  const reply = unreadable(error.code);
  const body = await reply.text();
  const head = [
    `HTTP/1.1 ${reply.status} ${STATUS_CODES[reply.status]}`,
    `Content-Type: ${reply.headers.get('content-type')}`,
    `Content-Length: ${Buffer.byteLength(body)}`,
    'Connection: close',
  ];
  if (socket.writable) socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
  else if (!socket.writableEnded) socket.destroy();
}

export function createHttpServer(tls: SecureContextOptions | undefined, uploadTimeoutMs: number): Server {
  // Node's own limit on a request leaves time for the gateway's to answer first.
  const options = {
    ...OPTIONS,
    headersTimeout: HEADERS_TIMEOUT_MS,
    requestTimeout: HEADERS_TIMEOUT_MS + uploadTimeoutMs,
  };
  const server = tls ? createSecureServer({ ...options, ...tls }) : createServer(options);
  return server.on('clientError', refuseUnreadable);
}

/** Stops accepting requests and finishes those in progress. Any still running after `timeoutMs` are cut off. */
export type Drain = (timeoutMs: number) => Promise<void>;

/** One chunk in each turn of the event loop. Node would read megabytes of a fast upload before it served anybody else. */
async function* chunksOf(incoming: HttpBindings['incoming']): AsyncGenerator<Uint8Array> {
  for await (const chunk of incoming.iterator({ destroyOnReturn: false })) {
    yield chunk;
    if (!incoming.complete) await inStep();
  }
}

function connectionFrom({ incoming, outgoing }: HttpBindings): Connection {
  return {
    bodyChunks: () => chunksOf(incoming),
    hangUp: () => outgoing.destroy(),
  };
}

/** The open sockets. Under TLS each connection has two: the encrypted one, and once the handshake is done the plain one. */
function trackSockets(server: Server): Set<Socket> {
  const sockets = new Set<Socket>();
  const track = (socket: Socket): void => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  };
  server.on('connection', track).on('secureConnection', track);
  return sockets;
}

export function handleRequests(
  server: Server,
  fetch: (request: Request, bindings: HttpBindings) => Response | Promise<Response>,
): Drain {
  const listener = getRequestListener(
    async (request, env) => {
      await inStep();
      const bindings = env as HttpBindings;
      return fetch(request, Object.assign(bindings, { [CONNECTION]: connectionFrom(bindings) }));
    },
    { errorHandler: () => unreadable() },
  );
  const sockets = trackSockets(server);
  const inProgress = new Map<ServerResponse, Promise<void>>();

  server.on('request', (request, response) => {
    if (!server.listening) response.shouldKeepAlive = false;
    inProgress.set(
      response,
      listener(request, response).finally(() => inProgress.delete(response)),
    );
  });

  return async (timeoutMs) => {
    for (const response of inProgress.keys()) response.shouldKeepAlive = false;
    const closed = new Promise((resolve) => server.close(resolve));
    const closeIdle = setInterval(() => {
      server.closeIdleConnections();
      // Node does not count a connection as idle until it has carried a request.
      for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
    }, 100);
    const cutOff = setTimeout(() => {
      for (const socket of sockets) socket.destroy();
    }, timeoutMs);
    await closed;
    // A request whose client has gone may still be writing to the stores.
    await Promise.allSettled(inProgress.values());
    clearInterval(closeIdle);
    clearTimeout(cutOff);
  };
}
