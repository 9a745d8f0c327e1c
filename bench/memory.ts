// The Node host's resident memory through a mixed load. BENCH_MINUTES shortens it.
import { randomBytes, randomInt } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { spawnGateway, tokenFor } from '../test/support/gateway-process.ts';
import { residentMegabytes } from '../test/support/process-usage.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { byIhi, ihiNumber, submissionOf, summarySubmission } from '../test/support/synthetic.ts';
import { send, verdict } from './support/load.ts';

const MINUTES = Number(process.env.BENCH_MINUTES ?? 10);
const CONNECTIONS = 16;
const SCAN = randomBytes(1_000_000);

const token = await tokenFor();
const folder = scratchFolder();
const gateway = await spawnGateway({ DATA_DIR: folder.path, RATE_LIMIT_PER_MINUTE: '100000000' });
const summaries = [];
const anySummary = () => summaries[randomInt(summaries.length)];

async function publish({ resource, ihi }) {
  const stored = JSON.parse(await send(`${gateway.baseUrl}/DocumentReference`, token, JSON.stringify(resource)));
  return { ihi, url: stored.content[0].attachment.url };
}

const publishSummary = async () => summaries.push(await publish(summarySubmission(ihiNumber(randomInt(50_000)))));

/** Each kind of request, with how many in a thousand are of that kind. */
const MIX = [
  [200, publishSummary],
  [2, () => publish(submissionOf(anySummary().ihi, SCAN, 'application/pdf'))],
  [448, () => send(`${gateway.baseUrl}/DocumentReference?${byIhi(anySummary().ihi)}`, token)],
  [300, () => send(anySummary().url, token)],
  [30, () => send(`${anySummary().url}?_format=xml`, token)],
  [20, () => send(`${gateway.baseUrl}/AuditEvent?${byIhi(anySummary().ihi)}`, token)],
].flatMap(([share, request]) => Array(share).fill(request));

try {
  await publishSummary();
  const end = Date.now() + MINUTES * 60_000;
  let requests = 0;
  const client = async () => {
    for (; Date.now() < end; requests++) await MIX[randomInt(MIX.length)]();
  };
  const report = async () => {
    for (let minute = 1; minute <= MINUTES; minute++) {
      await setTimeout(60_000, undefined, { ref: false });
      console.log(`minute ${minute}: ${residentMegabytes(gateway.pid).now} MB, ${requests} requests`);
    }
  };
  await Promise.all([report(), ...Array.from({ length: CONNECTIONS }, client)]);
  const { peak } = residentMegabytes(gateway.pid);
  verdict(
    `Peak resident memory: ${peak} MB over ${MINUTES} minutes and ${requests} requests; target 250 MB`,
    peak < 250,
  );
} finally {
  await gateway.stop();
  folder.remove();
}
