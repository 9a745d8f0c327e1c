// The Worker against Cloudflare's limits, in local workerd. That one process also runs the D1 and R2 simulators.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { Miniflare } from 'miniflare';
import { migrate } from '../src/store/migrations.ts';
import { startGateway } from '../test/support/gateway.ts';
import { clientThrough } from '../test/support/intercepted.ts';
import { childNamed, cpuMilliseconds, residentMegabytes } from '../test/support/process-usage.ts';
import { ihiNumber, submissionOf, summarySubmission } from '../test/support/synthetic.ts';
import { builtWorker, startWorkerd } from '../test/support/workerd.ts';
import { storesInWorkerd } from '../test/support/workerd-stores.ts';
import { median, send, verdict } from './support/load.ts';

const MIB = 1024 * 1024;
const WARM_UP = 200;
const PUBLISHES = 200;
let patients = 0;

async function withGateway(use) {
  const gateway = await startGateway({ MAX_BODY_BYTES: String(32 * MIB) }, 'workerd');
  const token = await gateway.token({ scope: 'system/*.cruds' });
  const publish = ({ resource }) => send(`${gateway.baseUrl}/DocumentReference`, token, JSON.stringify(resource));
  return use(publish, childNamed('workerd'), gateway).finally(gateway.stop);
}

async function cpuOf(pid, work) {
  const before = cpuMilliseconds(pid);
  await work();
  return cpuMilliseconds(pid) - before;
}

async function warmCpuOf(pid, items, work) {
  const times = [];
  for (const item of items) times.push(await cpuOf(pid, () => work(item)));
  return median(times.slice(WARM_UP));
}

async function usageOnceStarted(start) {
  const runs = [];
  for (let run = 0; run < 5; run++) {
    const miniflare = await start();
    await miniflare.ready;
    const pid = childNamed('workerd');
    runs.push({ cpu: cpuMilliseconds(pid), memory: residentMegabytes(pid).now });
    await miniflare.dispose();
  }
  return { cpu: median(runs.map(({ cpu }) => cpu)), memory: median(runs.map(({ memory }) => memory)) };
}

const newSummaries = () => Array.from({ length: WARM_UP + PUBLISHES }, () => summarySubmission(ihiNumber(patients++)));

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

/** The sample summary, with its problem list repeated until the request is about this long. */
function longSummary(length) {
  const { ihi, bytes, uniqueId } = summarySubmission(ihiNumber(patients++));
  const bundle = JSON.parse(bytes);
  const problem = bundle.entry.find(({ resource }) => resource.resourceType === 'Condition');
  const section = bundle.entry[0].resource.section.find(({ entry }) =>
    entry?.some(({ reference }) => reference === problem.fullUrl),
  );
  for (let size = bytes.length; size < length * 0.75; size += JSON.stringify(problem).length + 63) {
    const id = crypto.randomUUID();
    bundle.entry.push({ fullUrl: `urn:uuid:${id}`, resource: { ...problem.resource, id } });
    section.entry.push({ reference: `urn:uuid:${id}` });
  }
  return submissionOf(ihi, Buffer.from(JSON.stringify(bundle)), 'application/fhir+json', {}, uniqueId);
}

const scan = (length) => submissionOf(ihiNumber(patients++), randomBytes(length * 0.75), 'application/pdf');

const size = gzipSync(readFileSync(await builtWorker())).length / 1e6;
verdict(`Size: ${size.toFixed(2)} MB gzipped; target 1.5 MB`, size < 1.5);

const stores = { d1Databases: ['DB'], r2Buckets: ['DOCUMENTS'] };
const script = 'export default { fetch() {} }';
const empty = await usageOnceStarted(
  () => new Miniflare({ ...stores, modules: true, script, host: '127.0.0.1', cf: false }),
);
const startUp = (await usageOnceStarted(() => startWorkerd('src/hosts/worker.ts', stores))).cpu - empty.cpu;
verdict(`Start-up: ${Math.round(startUp)} ms of CPU more than an empty Worker; the limit is 1000 ms`, startUp < 500);

const [first, warm] = await withGateway(async (publish, pid) => [
  await cpuOf(pid, () => publish(summarySubmission(ihiNumber(patients++)))),
  await warmCpuOf(pid, newSummaries(), publish),
]);
const simulators = await simulatorsCpu();
console.log(`CPU for ITI-105, simulators included: ${Math.round(first)} ms the first time, then ${warm.toFixed(1)} ms`);
console.log(`The same store calls alone take ${simulators.toFixed(1)} ms. The free plan allows 10 ms, stores aside.`);

/** Tiny values cost the most memory for their bytes. These fill the body limit, and nearly the Worker's parser limits. */
function crafted(contentType, start, item, count, end) {
  const text = `${start}${item.repeat(count)}${end}`.padEnd(7.49 * MIB);
  return submissionOf(ihiNumber(patients++), Buffer.from(text), contentType);
}

const LARGE_REQUESTS = {
  '10 MiB with a PDF': () => scan(10 * MIB),
  '16 MiB with a PDF': () => scan(16 * MIB),
  '24 MiB with a PDF': () => scan(24 * MIB),
  '5 MiB with a summary': () => longSummary(5 * MIB),
  '7 MiB with a summary': () => longSummary(7 * MIB),
  '10 MiB with a summary': () => longSummary(10 * MIB),
  '10 MiB of crafted JSON': () =>
    crafted('application/fhir+json', '{"resourceType":"Bundle","type":"document","entry":[', '{},', 199_000, '{}]}'),
  '10 MiB of crafted XML': () =>
    crafted('application/fhir+xml', '<Bundle xmlns="http://hl7.org/fhir">', '<entry/>', 99_000, '</Bundle>'),
};

// An upper bound on the isolate's own need, as it counts garbage not yet collected and the simulators too.
for (const [name, submission] of Object.entries(LARGE_REQUESTS)) {
  await withGateway(async (publish, pid, gateway) => {
    await gateway.documents.put(crypto.randomUUID(), new Uint8Array(1));
    const before = residentMegabytes(pid).now;
    const outcome = await publish(submission()).then(
      () => 'stored',
      (error) => /answered \d+/.exec(error.message) ?? error,
    );
    console.log(`Memory for a request of ${name} (${outcome}): ${residentMegabytes(pid).peak - before} MB of 128`);
  });
}
