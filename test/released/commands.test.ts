import { describe, expect, test } from 'vitest';
import { runCommand } from '../support/gateway-process.ts';
import { startMockServer } from '../support/mock-server.ts';
import { releases } from './surface.ts';

describe.each(releases)('release $version', (released) => {
  // A parser reports the first flag that it cannot take. A made-up flag at the end therefore shows that all those before
  // it were accepted, and stops the command from running.
  test.each(Object.entries(released.commands))('%s takes every released flag', async (command, flags) => {
    const { code, stderr } = await runCommand([command, ...flags.flatMap((flag) => flag.split(' ')), '--made-up']);
    expect(stderr).toMatch(/unknown option .--made-up/i);
    expect(code).toBe(2);
  });
});

test.each([
  ['--version', /^\d+\.\d+\.\d+/],
  ['-v', /^\d+\.\d+\.\d+/],
  ['--help', /Usage: mhd-gateway/],
  ['-h', /Usage: mhd-gateway/],
  ['help', /Usage: mhd-gateway/],
  ['help find', /Usage: mhd-gateway find/],
  ['find --help', /Usage: mhd-gateway find/],
  ['find -h', /Usage: mhd-gateway find/],
])('mhd-gateway %s still answers', async (line, output) => {
  expect(await runCommand(line.split(' '))).toMatchObject({ code: 0, stdout: expect.stringMatching(output) });
});

test('MHD_URL and MHD_TOKEN stand in for --url and --token', async () => {
  const { origin, requests } = await startMockServer(() => ({ body: { resourceType: 'Bundle', type: 'searchset' } }));
  await runCommand(['find', '--patient', 'example'], { MHD_URL: origin, MHD_TOKEN: 'example' });
  expect(requests[0].headers.authorization).toBe('Bearer example');
});
