import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { bundled, trust } from '../../support/gateway-process.ts';
import { newFolder } from '../../support/operator.ts';
import { freePort } from '../../support/ports.ts';
import { eventually } from '../../support/recipient.ts';

/** `ulimit -f` counts blocks of 512 or 1,024 bytes, as the shell likes. */
const LIMIT_BLOCKS = 8192;

async function serveTo(stdout) {
  const [PORT, METRICS_PORT] = [await freePort(), await freePort()];
  const command = [process.execPath, await bundled('src/cli/main.ts'), 'serve'];
  const child = spawn('/bin/sh', ['-c', `ulimit -f ${LIMIT_BLOCKS}; exec "$@"`, 'sh', ...command], {
    env: { ...trust, PORT, METRICS_PORT, DATA_DIR: newFolder() },
    stdio: ['ignore', stdout, 'inherit'],
  });
  onTestFinished(() => child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  const text = async (port, path) => (await fetch(`http://127.0.0.1:${port}${path}`)).text();
  const ask = async () => expect(await text(PORT, '/health')).toContain('ok');
  await eventually(ask, 60_000);
  return {
    child,
    ask,
    dropped: async () =>
      Number(/^mhd_gateway_log_dropped_lines_total (\d+)/m.exec(await text(METRICS_PORT, '/metrics'))[1]),
    stop: async () => child.kill() && (await exited)[0],
  };
}

test('serve drops and counts lines while its log has no room, and then carries on', async () => {
  const path = join(newFolder(), 'log');
  const file = openSync(path, 'a');
  const { ask, dropped, stop } = await serveTo(file);
  closeSync(file);
  truncateSync(path, LIMIT_BLOCKS * 1024);
  for (let count = 0; count < 3; count++) await ask();
  expect(await dropped()).toBe(3);
  truncateSync(path, 0);
  await ask();
  const lines = readFileSync(path, 'utf8').trim().split('\n');
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([{ lines: 3 }, { route: '/health' }]);
  expect(await stop()).toBe(0);
});

test("serve goes on when its log's reader has gone", async () => {
  const { child, ask, dropped, stop } = await serveTo('pipe');
  await once(child.stdout.destroy(), 'close');
  for (let count = 0; count < 3; count++) await ask();
  expect(await dropped()).toBe(3);
  expect(await stop()).toBe(0);
});

test("serve answers, and stops when asked, while its log's reader has stalled", async () => {
  const { ask, stop } = await serveTo('pipe');
  // This is more than the system buffers.
  for (let round = 0; round < 100; round++) await Promise.all(Array.from({ length: 12 }, ask));
  expect(await stop()).toBe(0);
});
