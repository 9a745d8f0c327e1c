import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { listenOnLoopback } from '../../support/loopback.ts';
import { scratchFolder } from '../../support/scratch.ts';

const project = join(import.meta.dirname, '../../..');
const hash = (text) => createHash('sha256').update(text).digest('hex');

function newFolder() {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  return path;
}

/** Answers each request with the next reply: a body, or a function that is given the response. */
async function serve(...replies) {
  const { server, origin, stop } = await listenOnLoopback();
  onTestFinished(stop);
  server.on('request', (_, response) => {
    const reply = replies.shift();
    if (typeof reply === 'function') reply(response);
    else response.writeHead(reply ? 200 : 404).end(reply);
  });
  return `${origin}/download`;
}

test('the script carries on past a failure, and takes a source with no checksum only when asked', async () => {
  const into = newFolder();
  const url = await serve('wrong', 'b', 'a', 'c');
  const list = join(newFolder(), 'sources.json');
  const sources = [...['a', 'b'].map((to) => ({ to, url, sha256: hash(to) })), { to: 'c', url }];
  writeFileSync(list, JSON.stringify(sources));
  const script = ['--import', 'tsx', 'scripts/fetch-reference.ts', '--into', into, '--sources', list];
  const run = (...flags) =>
    new Promise((resolve) => {
      execFile(process.execPath, [...script, ...flags], { cwd: project }, (error, stdout, stderr) =>
        resolve({ code: error?.code ?? 0, stdout, stderr }),
      );
    });

  expect(await run()).toEqual({
    code: 1,
    stdout: expect.stringMatching(/^fetched {2}b\nskipped {2}c: it has no recorded checksum/),
    stderr: expect.stringMatching(/FAILED {3}a: its checksum is/),
  });
  expect(readdirSync(into)).toEqual(['b']);
  expect(await run('--unverified')).toMatchObject({
    code: 0,
    stdout: 'fetched  a\npresent  b\nfetched  c (unverified)\n',
  });
});
