// The processor time that a request takes in this build, as a share of what it takes in the last release. It counts
// every thread of the server's process. Needs Linux, and `npm run build` first. QUICK=1 only checks that it runs.
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { spawnGateway, tokenFor } from '../test/support/gateway-process.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { byIhi, ihiNumber, summarySubmission } from '../test/support/synthetic.ts';
import { median, send, throughput, verdict } from './support/load.ts';
import { releaseFolder } from './support/release.ts';
import { CONNECTIONS } from './support/take-turns.ts';

const isQuick = Boolean(process.env.QUICK);
const ROUNDS = isQuick ? 1 : 5;
const PUBLISHES_A_ROUND = isQuick ? 50 : 150;
const SEARCHES_A_ROUND = isQuick ? 100 : 400;

const token = await tokenFor();
const servers = [];
let patients = 0;

function processorMilliseconds({ pid }) {
  const nanoseconds = (thread) => Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8').split(' ')[0]);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanoseconds(thread), 0) / 1e6;
}

async function millisecondsEach(server, requests) {
  const before = processorMilliseconds(server);
  await throughput(requests, CONNECTIONS, ({ path, body, check }) =>
    send(server.baseUrl + path, token, body).then(check),
  );
  return (processorMilliseconds(server) - before) / requests.length;
}

async function compare({ name, target, warmUpRounds, requestsARound }, makeRequest) {
  const [current, release] = servers;
  const rounds = [];
  for (let round = isQuick ? 0 : -warmUpRounds; round < ROUNDS; round++) {
    const requests = Array.from({ length: requestsARound }, makeRequest);
    const times = new Map();
    for (const server of round % 2 ? servers : servers.toReversed())
      times.set(server, await millisecondsEach(server, requests));
    if (round >= 0) rounds.push(times);
  }
  const time = (server) => median(rounds.map((times) => times.get(server))).toFixed(2);
  const ratios = rounds.map((times) => times.get(current) / times.get(release));
  const [low, middle, high] = [Math.min(...ratios), median(ratios), Math.max(...ratios)].map((one) => one.toFixed(2));
  const detail = `rounds ${low} to ${high}; ${time(current)} ms against ${time(release)} ms`;
  const result = `${name}: ${middle} of the release's processor time (${detail})`;
  if (isQuick) console.log(`        ${result}`);
  else verdict(`${result}; target ${target}`, median(ratios) <= target);
}

const publishFor = (patient) => ({
  path: '/DocumentReference',
  body: Buffer.from(JSON.stringify(summarySubmission(ihiNumber(patient)).resource)),
});

const searchFor = (patient) => ({
  path: `/DocumentReference?${byIhi(ihiNumber(patient))}&status=current`,
  check: (reply) => assert.ok(reply.includes('"masterIdentifier"'), 'A search found no document'),
});

const builds = { current: join(import.meta.dirname, '..'), release: await releaseFolder() };
const folder = scratchFolder();
try {
  for (const [name, root] of Object.entries(builds)) {
    const settings = { DATA_DIR: join(folder.path, name), RATE_LIMIT_PER_MINUTE: '100000000' };
    servers.push(await spawnGateway(settings, { program: join(root, 'dist/cli.js') }));
  }
  // V8 compiles most during the warm-up. What it still compiles afterwards is counted, on both sides.
  const publishes = { target: 0.85, requestsARound: PUBLISHES_A_ROUND };
  await compare({ name: 'ITI-105 for a new patient', warmUpRounds: 10, ...publishes }, () => publishFor(patients++));
  let known = 0;
  await compare({ name: 'ITI-105 for a known patient', warmUpRounds: 3, ...publishes }, () => publishFor(known++));
  await compare({ name: 'ITI-67 by IHI', target: 1, warmUpRounds: 5, requestsARound: SEARCHES_A_ROUND }, () =>
    searchFor(randomInt(patients)),
  );
} finally {
  await Promise.all(servers.map((server) => server.stop()));
  folder.remove();
}
