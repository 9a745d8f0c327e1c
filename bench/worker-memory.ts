// The Worker's memory for the costliest requests that it allows, the idle isolate included. Local workerd does not
// enforce Cloudflare's limit, so this takes the whole process's peak, less that of an empty Worker. It is an upper
// bound, because it counts garbage that has not been collected and the simulators' copies of the document.
// ONLY=XML measures the requests whose names match.

import { readFileSync } from 'node:fs';
import { WORKER_LIMITS } from '../src/settings/limits.ts';
import { tokenFor } from '../test/support/gateway-process.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { builtWorker } from '../test/support/workerd.ts';
import { REQUESTS } from './support/costly-requests.ts';
import { verdict } from './support/load.ts';
import { EMPTY_WORKER, withWorker } from './support/workers.ts';

const LIMIT_MEGABYTES = 128;

/** Pages of the program's own files belong to no isolate. */
function peakMegabytes(pid) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const [peak, files] = ['VmHWM', 'RssFile'].map((field) => Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]));
  return ((peak - files) * 1024) / 1e6;
}

async function send(origin, { path, body, format, headers }) {
  const response = await fetch(new URL(`fhir/${path.replace(/^http.*\/fhir\//, '')}`, origin), {
    method: body ? 'POST' : 'GET',
    body,
    headers: {
      Authorization: `Bearer ${await tokenFor({ scope: 'system/*.cruds __share', client_id: 'benchmark' })}`,
      // The simulator would otherwise compress the reply.
      'Accept-Encoding': 'identity',
      ...(body && { 'Content-Type': `application/fhir+${format}` }),
      ...headers,
    },
  });
  return { status: response.status, text: await response.text() };
}

/** Each request has a new process. What it reads was stored by another one. */
async function measure(script, { after, path, body, ...request }) {
  const folder = after && scratchFolder();
  let stored;
  const filledIn = (part) => (typeof part === 'function' ? part(JSON.parse(stored.text)) : part);
  async function run({ pid, origin, request: get }) {
    await get('ready');
    const idle = peakMegabytes(pid);
    const reply = await send(origin, { ...request, path: filledIn(path), body: filledIn(body) });
    return { idle, peak: peakMegabytes(pid), ...reply };
  }
  try {
    if (after) stored = await withWorker(script, ({ origin }) => send(origin, after), folder.path);
    return await withWorker(script, run, folder?.path);
  } finally {
    folder?.remove();
  }
}

/** How much of a peak belongs to the R2 simulator, which on Cloudflare is outside the isolate. No result has it taken off. */
async function printSimulatorsShare() {
  const onlyR2 = `export default {
    async fetch({ url }, { DOCUMENTS }) {
      if (url.endsWith('write')) await DOCUMENTS.put('key', new Uint8Array(${WORKER_LIMITS.MAX_BODY_BYTES}).fill(1));
      else await (await DOCUMENTS.get('key')).arrayBuffer();
      return new Response();
    },
  };`;
  const folder = scratchFolder();
  for (const act of ['write', 'read']) {
    const peak = await withWorker(
      onlyR2,
      ({ pid, request }) => request(act).then(() => peakMegabytes(pid)),
      folder.path,
    );
    const share = Math.round(peak - empty - WORKER_LIMITS.MAX_BODY_BYTES / 1e6);
    console.log(`        To ${act} the largest object takes ${share} MB besides the Worker's one copy of it.`);
  }
  folder.remove();
}

const empty = await withWorker(EMPTY_WORKER, ({ pid, request }) => request('').then(() => peakMegabytes(pid)));
const script = await builtWorker();
await printSimulatorsShare();

for (const [name, makeRequest] of Object.entries(REQUESTS)) {
  if (!new RegExp(process.env.ONLY ?? '').test(name)) continue;
  const request = makeRequest();
  const { idle, peak, status, text } = await measure(script, request);
  // A request that is refused for its size would show nothing about the ones that are allowed.
  const isAllowed =
    (status < 300 || (request.isInvalid && [400, 422].includes(status))) &&
    !/(JSON|XML) has more than|is not sent back|entries at most/.test(text);
  verdict(
    `${name} (${(Math.max(request.body?.length ?? 0, text.length) / 1e6).toFixed(1)} MB, answered ${status}): ` +
      `${Math.round(peak - empty)} MB, of which ${Math.round(idle - empty)} idle; the limit is ${LIMIT_MEGABYTES}`,
    peak - empty < LIMIT_MEGABYTES && isAllowed,
  );
  if (!isAllowed) console.log(text.slice(0, 500));
}
