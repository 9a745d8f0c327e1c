import { once } from 'node:events';
import { createServer } from 'node:http';

/** An HTTP server on a free loopback port. Add a `request` listener to make it answer. */
export async function listenOnLoopback() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    server,
    origin: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
