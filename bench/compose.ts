// How the time and memory of `compose` grow from 1,000 laboratory results to 10,000. Each size has a process of its own.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { compose } from '../src/compose/index.ts';
import { median, verdict } from './support/load.ts';

const read = (name) => readFileSync(new URL(`../samples/records/${name}`, import.meta.url), 'utf8');

function recordsWith(count) {
  const template = JSON.parse(read('clinical.ndjson').trim().split('\n').at(-1));
  const day = (n) => new Date(Date.UTC(1995, 0, n)).toISOString().slice(0, 10);
  const results = Array.from({ length: count }, (_, n) =>
    JSON.stringify({ ...template, id: `r${n}`, effectiveDateTime: day(n) }),
  );
  return [read('patient.json'), read('practice.ndjson'), results.join('\n')];
}

/** Processor time, which other work on the machine disturbs less than it does the clock. */
function millisecondsFor(count) {
  const records = recordsWith(count);
  const before = process.cpuUsage();
  const { bundle } = compose(records, { latest: Infinity });
  const { user, system } = process.cpuUsage(before);
  assert.equal(bundle.entry[0].resource.section.at(-1).entry.length, count);
  return (user + system) / 1000;
}

const [size] = process.argv.slice(2).map(Number);
if (size) {
  const peak = () => process.resourceUsage().maxRSS / 1024;
  const idle = peak();
  millisecondsFor(size);
  const megabytes = peak() - idle;
  console.log(JSON.stringify({ megabytes, ms: median([size, size, size].map(millisecondsFor)) }));
} else {
  const [small, large] = [1000, 10_000].map((count) =>
    JSON.parse(
      execFileSync(process.execPath, [...process.execArgv, import.meta.filename, String(count)], { encoding: 'utf8' }),
    ),
  );
  for (const [key, unit] of [
    ['ms', 'ms'],
    ['megabytes', 'MB'],
  ]) {
    const ratio = large[key] / small[key];
    verdict(
      `10 x the results: ${small[key].toFixed(0)} to ${large[key].toFixed(0)} ${unit}, ${ratio.toFixed(1)} x; at most 15`,
      ratio <= 15,
    );
  }
}
