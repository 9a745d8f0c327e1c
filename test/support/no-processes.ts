// Fails a unit test file that starts a process, through whichever helper. esbuild, which only builds, is allowed.

import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { afterAll, expect } from 'vitest';

const started = [];
const note = ({ process }) => started.push(process);
subscribe('child_process', note);

afterAll(() => {
  unsubscribe('child_process', note);
  const commands = started
    .filter(({ spawnfile }) => !/esbuild(\.exe)?$/.test(spawnfile))
    .map(({ spawnargs }) => spawnargs.join(' '));
  expect(commands, 'A test that starts a process belongs in test/processes/').toEqual([]);
});
