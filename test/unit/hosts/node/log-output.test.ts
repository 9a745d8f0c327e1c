import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { logOutput } from '../../../../src/hosts/node/log-output.ts';

test('a stalled reader costs bounded memory, and is told what it missed when it carries on', async () => {
  const stream = new PassThrough();
  const output = logOutput(stream);
  for (let count = 0; count < 5000; count++) output.write('x'.repeat(999));
  expect(stream.writableLength).toBeLessThan(1_100_000);

  let text = '';
  await new Promise((resolve) => stream.on('data', (chunk) => (text += chunk)).once('drain', resolve));
  output.write('again');
  await new Promise((resolve) => stream.end().once('end', resolve));
  const lines = text.trimEnd().split('\n');
  expect(lines.pop()).toBe('again');
  expect(JSON.parse(lines.pop())).toMatchObject({ level: 'warning', lines: output.dropped() });
  expect(lines.length + output.dropped()).toBe(5000);
});
