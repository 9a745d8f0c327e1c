// The Worker's size and CPU time, against Cloudflare's limits and against the release. QUICK=1 takes fewer samples.
import { gzipSync } from 'node:zlib';
import { migrate } from '../src/maintenance/upgrade/migrate.ts';
import { startGateway } from '../test/support/gateway.ts';
import { clientThrough } from '../test/support/intercepted.ts';
import { childNamed, cpuMilliseconds } from '../test/support/process-usage.ts';
import { ihiNumber, summarySubmission } from '../test/support/synthetic.ts';
import { builtWorker } from '../test/support/workerd.ts';
import { storesInWorkerd } from '../test/support/workerd-stores.ts';
import { median, verdict } from './support/load.ts';
import { RELEASE } from './support/release.ts';
import { cpuOf, EMPTY_WORKER, releasedWorker, withWorker } from './support/workers.ts';

const [STARTS, WARM_UP, PUBLISHES] = process.env.QUICK ? [3, 5, 5] : [9, 200, 200];
let patients = 0;

const newSummary = () => summarySubmission(ihiNumber(patients++));
const newSummaries = () => Array.from({ length: WARM_UP + PUBLISHES }, newSummary);

async function warmCpuOf(pid, items, work) {
  const times = [];
  for (const item of items) times.push(await cpuOf(pid, () => work(item)));
  return median(times.slice(WARM_UP));
}

/** What the simulators themselves spend on a publish: its store calls, replayed through a Worker that does no more. */
async function simulatorsCpu() {
  const recorder = await startGateway({}, 'node');
  const publishes = [];
  const client = await clientThrough(recorder, (name, call, ...args) => {
    publishes.at(-1).push({ name, args });
    return call();
  });
  for (const summary of newSummaries()) {
    publishes.push([]);
    await client.published(summary);
  }
  await recorder.stop();

  const { database, documents, remove } = await storesInWorkerd();
  await migrate(database);
  const calls = { ...database, ...documents };
  return warmCpuOf(childNamed('workerd'), publishes, async (recorded) => {
    for (const { name, args } of recorded) await calls[name](...args);
  }).finally(remove);
}

/** The median CPU time of loading each script and of its first publish. The scripts take turns, to share any noise. */
async function coldCpuOf(scripts) {
  const runs = scripts.map(() => []);
  for (let run = 0; run < STARTS; run++) {
    for (const [index, script] of scripts.entries()) {
      await withWorker(script, async ({ pid, publish }) => {
        runs[index].push([cpuMilliseconds(pid), await cpuOf(pid, () => publish(newSummary()))]);
      });
    }
  }
  return runs.map((times) => [0, 1].map((stage) => median(times.map((time) => time[stage]))));
}

const current = await builtWorker();
const size = gzipSync(current.map(({ contents }) => contents).join('')).length / 1e6;
verdict(`Size: ${size.toFixed(2)} MB gzipped; target 1.5 MB`, size < 1.5);

const [[emptyStart, emptyRequest], ...cold] = await coldCpuOf([EMPTY_WORKER, releasedWorker(), current]);
const [before, now] = cold.map(([start, first]) => ({ start: start - emptyStart, first }));
const ms = (time) => `${Math.round(time)} ms`;
verdict(`Start-up: ${ms(now.start)} of CPU more than an empty Worker; the limit is 1000 ms`, now.start < 500);
const ratio = (now.start + now.first) / (before.start + before.first);
verdict(
  `Start-up and first ITI-105: ${ms(now.start)} + ${ms(now.first)}, against ${ms(before.start)} + ${ms(before.first)} ` +
    `for ${RELEASE}: ${ratio.toFixed(2)} of it; target 0.7`,
  ratio <= 0.7,
);
console.log(`Each first ITI-105 includes waking the simulators, which takes an empty Worker ${ms(emptyRequest)}.`);

const warm = await withWorker(current, ({ pid, publish }) => warmCpuOf(pid, newSummaries(), publish));
console.log(`CPU for a warm ITI-105, simulators included: ${warm.toFixed(1)} ms`);
const simulators = await simulatorsCpu();
console.log(`The same store calls alone take ${simulators.toFixed(1)} ms. The free plan allows 10 ms, stores aside.`);
