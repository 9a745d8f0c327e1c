// Runs each benchmark in this folder, or those named, in a process of its own.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { basename, join } from 'node:path';

const all = readdirSync(import.meta.dirname)
  .filter((file) => file.endsWith('.ts') && file !== 'index.ts')
  .map((file) => basename(file, '.ts'));
const named = process.argv.slice(2);

if (named.some((name) => !all.includes(name))) {
  console.error(`Usage: npm run bench [NAME...]\nThe benchmarks are: ${all.join(', ')}`);
  process.exit(2);
}

const memory = Math.round(totalmem() / 2 ** 30);
console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}, ${memory} GiB`);
const failed = [];
for (const name of named.length > 0 ? named : all) {
  console.log(`\n== ${name}`);
  const path = join(import.meta.dirname, `${name}.ts`);
  if (spawnSync(process.execPath, ['--import', 'tsx', path], { stdio: 'inherit' }).status !== 0) failed.push(name);
}
if (failed.length > 0) {
  console.error(`\nFailed, or missed a target: ${failed.join(', ')}`);
  process.exitCode = 1;
}
