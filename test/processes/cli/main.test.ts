import { expect, test, vi } from 'vitest';
import { version } from '../../../package.json';
import { COMMANDS } from '../../../src/cli/commands/index.ts';
import { createProgress } from '../../../src/cli/lib/progress.ts';
import { runCommand } from '../../support/gateway-process.ts';

test('--help lists every command, and --version gives the version', async () => {
  const { code, stdout } = await runCommand(['--help']);
  expect(code).toBe(0);
  for (const name of COMMANDS.keys()) expect(stdout).toContain(`\n  ${name} `);
  expect((await runCommand(['--version'])).stdout).toBe(`${version}\n`);
});

test.each([...COMMANDS.keys()])('%s has its own --help', async (name) => {
  const { code, stdout } = await runCommand([name, '--help']);
  expect(code).toBe(0);
  expect(stdout).toContain(`Usage: mhd-gateway ${name}`);
});

test.each([
  [[], 'Usage: mhd-gateway COMMAND'],
  [['constructor'], 'unknown command "constructor"'],
  [['validate', '--colour'], "Unknown option '--colour'"],
  [['validate', '--profile'], 'argument missing'],
])('%j is an unusable call', async (args, reason) => {
  expect(await runCommand(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(reason) });
});

test.each([
  ['a terminal', true, '\r\u001b[KWorking 2 of 4 (50%)\r\u001b[K'],
  ['a log', false, 'Working 2 of 4 (50%)\n'],
])('progress appears on %s only once the work has taken a while', (_name, isTTY, expected) => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const written = [];
  const progress = createProgress('Working', 4, { isTTY, write: (text) => written.push(text) });
  progress.advance();
  vi.advanceTimersByTime(5000);
  progress.advance();
  progress.advance();
  progress.clear();
  vi.useRealTimers();
  expect(written.join('')).toBe(expected);
});
