// Grows each repeating element of a summary and of a transaction tenfold, and reports any whose cost grows by more than
// 15 times. The cost is the processor time of a whole publish. BENCH_ITEMS sets the larger count, and BENCH_ONLY is a
// pattern for the elements to try.
import { createGateway } from '../src/api/gateway.ts';
import { MAX_ENTRIES } from '../src/features/publish/parse/bundle-entries.ts';
import { migrate } from '../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../src/settings/settings.ts';
import { tokenFor, trust } from '../test/support/gateway-process.ts';
import { plainClient } from '../test/support/plain-client.ts';
import { freshStores } from '../test/support/stores.ts';
import { summaryGrowths, transactionGrowths } from './support/growths.ts';
import { verdict } from './support/load.ts';

const ITEMS = Number(process.env.BENCH_ITEMS ?? 4000);
const ONLY = new RegExp(process.env.BENCH_ONLY ?? '');
const LIMIT = 15;
/** A ratio near the limit is measured again, and the least of each time is kept: noise only ever adds. */
const MOST_TRIES = 4;

const { database, documents, remove } = await freshStores();
await migrate(database);
const settings = parseSettings({ ...trust, RATE_LIMIT_PER_MINUTE: 0 });
const client = plainClient(
  settings.BASE_URL,
  await tokenFor(),
  createGateway({ database, documents, settings }).request,
);

async function cost({ path, make }, count) {
  const body = Buffer.from(make(count));
  const before = process.cpuUsage();
  const response = await client.post(path, body, {
    'Content-Type': `application/fhir+${body[0] === 0x3c ? 'xml' : 'json'}`,
  });
  const text = await response.text();
  const { user, system } = process.cpuUsage(before);
  if (response.status >= 500) throw new Error(text);
  return { ms: (user + system) / 1000, status: response.status };
}

const ratioOf = (_one, few, many) => many / few;

async function measure(growth, many) {
  // The request with one more item shows what any request costs, and whether the element may repeat at all.
  const counts = [1, Math.round(many / 10), many];
  const least = counts.map(() => Number.POSITIVE_INFINITY);
  const statuses = [];
  for (let tries = 0; tries < MOST_TRIES && (tries < 2 || ratioOf(...least) > LIMIT * 0.8); tries++) {
    for (const [place, count] of counts.entries()) {
      const { ms, status } = await cost(growth, count);
      least[place] = Math.min(least[place], ms);
      statuses[place] = status;
    }
  }
  return { name: growth.name, counts, least, statuses, ratio: ratioOf(...least) };
}

function describe({ name, counts, least, statuses, ratio }) {
  const each = counts.map((count, place) => `${count}: ${least[place].toFixed(1)} ms, ${statuses[place]}`);
  return `${ratio.toFixed(1)} times for ${name} (${each.join('; ')})`;
}

try {
  const growths = [...summaryGrowths(), ...transactionGrowths()].filter(({ name }) => ONLY.test(name));
  for (let warmUp = 0; warmUp < 100; warmUp++) await cost(growths[warmUp % growths.length], 10);
  const results = [];
  for (const growth of growths) {
    let result = await measure(
      growth,
      growth.entriesEach ? Math.floor((MAX_ENTRIES - 10) / growth.entriesEach) : ITEMS,
    );
    results.push(result);
    // A request that is refused for its size skips the later stages, so those are measured at a size that is stored.
    while (result.statuses[0] < 300 && result.statuses[2] >= 400 && result.counts[2] >= 200) {
      result = await measure(growth, Math.round(result.counts[2] / 4));
      results.push(result);
    }
  }
  results.sort((one, other) => other.ratio - one.ratio);
  for (const result of results) console.log(`${result.ratio > LIMIT ? 'GROWS ' : '      '}  ${describe(result)}`);
  const worst = `the most was ${results[0].ratio.toFixed(1)} times, for ${results[0].name}`;
  verdict(
    `Cost of ten times as many, for ${growths.length} elements: ${worst}; target ${LIMIT}`,
    results[0].ratio <= LIMIT,
  );
} finally {
  await remove();
}
