import { Agent, request } from 'node:http';

const agent = new Agent({ keepAlive: true });

/** One request, with far less work than fetch, so that the load generator leaves the processor to the server. */
export function send(url, token, body) {
  const headers = { Authorization: `Bearer ${token}`, ...(body && { 'Content-Type': 'application/fhir+json' }) };
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { agent, method: body ? 'POST' : 'GET', headers }, (response) => {
      const chunks = [];
      response.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
      response.on('end', () => {
        const reply = Buffer.concat(chunks);
        if (response.statusCode < 300) resolve(reply);
        else reject(new Error(`${url} answered ${response.statusCode}: ${reply.subarray(0, 500)}`));
      });
    });
    outgoing.on('error', reject).end(body);
  });
}

/** Works through the items with this many in hand at once, and gives the items finished each second. */
export async function throughput(items, concurrency, work) {
  const queue = items.values();
  const started = performance.now();
  await Promise.all(
    Array.from({ length: concurrency }, async () => {
      for (const item of queue) await work(item);
    }),
  );
  return items.length / ((performance.now() - started) / 1000);
}

export function percentile(values, fraction) {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * fraction) - 1];
}

export const median = (values) => percentile(values, 0.5);

/** Prints a result against its target. One that misses makes the run fail. */
export function verdict(text, holds) {
  console.log(`${holds ? 'ok    ' : 'MISSED'}  ${text}`);
  if (!holds) process.exitCode = 1;
}
