import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const project = join(import.meta.dirname, '../..');
const units = join(project, 'test/unit');
const files = readdirSync(units, { recursive: true }).filter((path) => path.endsWith('.ts'));

test('each folder of test/unit/ is a folder of src/', () => {
  expect(files).not.toEqual([]);
  expect(files.filter((path) => !existsSync(join(project, 'src', dirname(path))))).toEqual([]);
});

// support/no-processes.ts sees a process that a helper starts, but Node does not report the synchronous calls.
test('no unit test imports child_process', () => {
  expect(files.filter((path) => readFileSync(join(units, path), 'utf8').includes('child_process'))).toEqual([]);
});
