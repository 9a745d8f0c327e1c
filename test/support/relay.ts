import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * A TCP relay to a test server on loopback, which can be made to fail as a network does. Set `fault` to:
 * - 'down': connections are closed;
 * - 'reset': connections are reset;
 * - 'silent': nothing is passed on and nothing is answered;
 * - a RegExp: the next request that matches is passed on, and its connection is closed when the answer comes.
 */
export async function startRelay(target) {
  const url = new URL(target);
  const upstream = { host: url.hostname, port: Number(url.port) };
  const sockets = new Set();
  const relay = { fault: undefined };

  const server = createServer({ noDelay: true }, (client) => {
    const service = connect({ ...upstream, noDelay: true });
    let losingAnswer = false;
    for (const [socket, other] of [
      [client, service],
      [service, client],
    ]) {
      sockets.add(socket);
      socket.on('error', () => other.destroy());
      socket.on('close', () => sockets.delete(socket) && other.end());
    }
    client.on('data', (data) => {
      if (relay.fault === 'down') return client.destroy();
      if (relay.fault === 'reset') return client.resetAndDestroy();
      if (relay.fault === 'silent') return;
      if (relay.fault?.test(data.toString('latin1'))) {
        relay.fault = undefined;
        losingAnswer = true;
      }
      service.write(data);
    });
    service.on('data', (data) => (losingAnswer ? client.destroy() : client.write(data)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url.host = `127.0.0.1:${server.address().port}`;

  return Object.assign(relay, {
    url: url.href,
    stop() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  });
}
