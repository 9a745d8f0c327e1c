// One client's searches, alone and while another sends 8 MB summaries back to back. BENCH_SECONDS sets each round's length.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import { spawnGateway, tokenFor } from '../test/support/gateway-process.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { byIhi, ihiNumber, summarySubmission } from '../test/support/synthetic.ts';
import { percentile, send, throughput, verdict } from './support/load.ts';

const ROUND_MS = Number(process.env.BENCH_SECONDS ?? 2) * 1000;
const ROUNDS = 8;
/** A virtual machine can be paused for a second or more. This process is then late too, which no gateway can cause. */
const LONGEST_PAUSE_MS = 250;
const PATIENTS = 200;
const SEARCH_EVERY_MS = 5;
const TARGET = 5;

const [token, heavyToken] = await Promise.all(
  ['searcher', 'heavy'].map((client_id) => tokenFor({ scope: 'system/*.cruds', client_id })),
);
const folder = scratchFolder();
const gateway = await spawnGateway({ DATA_DIR: folder.path, RATE_LIMIT_PER_MINUTE: '100000000' });
// In a process of its own, so that making and sending large requests is not counted in the searches' times.
const heavy = fork(join(import.meta.dirname, 'support/heavy-client.ts'), [gateway.baseUrl, heavyToken]);
const heavyEnded = once(heavy, 'exit').then(() => Promise.reject(new Error('The heavy client failed.')));
heavyEnded.catch(() => {});

async function tell(message) {
  heavy.send(message);
  return (await Promise.race([once(heavy, 'message'), heavyEnded]))[0];
}

const search = (patient) => send(`${gateway.baseUrl}/DocumentReference?${byIhi(ihiNumber(patient % PATIENTS))}`, token);

/** Each search is sent whether or not the last was answered, so that a stall counts against every search that it delays. */
async function searchTimes() {
  const times = [];
  for (const end = performance.now() + ROUND_MS; performance.now() < end; await setTimeout(SEARCH_EVERY_MS)) {
    const started = performance.now();
    times.push(search(times.length).then(() => performance.now() - started));
  }
  return Promise.all(times);
}

async function compare(name, path) {
  const [alone, beside] = [[], []];
  let [published, counted, paused] = [0, 0, 0];
  // The first round warms up the threads, and is not counted.
  for (let isWarm = false; counted < ROUNDS; isWarm = true) {
    const ownDelay = monitorEventLoopDelay();
    ownDelay.enable();
    const quiet = await searchTimes();
    await tell({ path });
    const busy = await searchTimes();
    const count = await tell({});
    ownDelay.disable();
    const wasPaused = ownDelay.max / 1e6 > LONGEST_PAUSE_MS;
    if (wasPaused && ++paused > 3 * ROUNDS) throw new Error('This machine pauses too often for the benchmark.');
    if (wasPaused || !isWarm) continue;
    alone.push(...quiet);
    beside.push(...busy);
    published += count;
    counted++;
  }
  const [usual, loaded] = [alone, beside].map((times) => percentile(times, 0.99));
  const detail = `${loaded.toFixed(1)} against ${usual.toFixed(1)} ms; ${beside.length} searches, ${published} summaries, ${paused} rounds left out for pauses`;
  verdict(
    `Search p99 beside 8 MB summaries by ${name}: ${(loaded / usual).toFixed(1)} times its p99 alone (${detail}); target ${TARGET}`,
    loaded <= TARGET * usual,
  );
}

try {
  await once(heavy, 'message');
  await throughput([...Array(PATIENTS).keys()], 8, (patient) =>
    send(`${gateway.baseUrl}/DocumentReference`, token, JSON.stringify(summarySubmission(ihiNumber(patient)).resource)),
  );
  await throughput([...Array(3000).keys()], 8, search);
  await compare('ITI-105', 'DocumentReference');
  await compare('POST /Bundle', 'Bundle');
} finally {
  heavy.kill();
  await gateway.stop();
  folder.remove();
}
