// The processor time of combining summaries, from their bytes to the reply's: against the release, and as sources grow.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { combineSummaries } from '../src/features/summary/combine.ts';
import { DEFAULT_SIZE_LIMITS } from '../src/fhir/limits.ts';
import { median, verdict } from './support/load.ts';
import { RELEASE, releaseFolder } from './support/release.ts';
import { largestExample } from './support/summaries.ts';

const released = await import(join(releaseFolder(), 'src/summary/combine.ts'));
const ROUNDS = process.env.QUICK ? 6 : 20;
const GAPS = { notLatest: 0, overLimit: 0, newer: 0, retracted: [], hasOpenReview: false };
const { text } = largestExample();

/** The example with codes of its own for what its entries are about, so that no other source's are folded into them. */
function distinctSummary(number) {
  const bundle = JSON.parse(text);
  for (const { resource } of bundle.entry) {
    const concept = resource.code ?? resource.medicationCodeableConcept ?? resource.vaccineCode;
    for (const coding of concept?.coding ?? []) coding.code += `-${number}`;
  }
  return JSON.stringify(bundle);
}

function inputOf(count, summaryOf) {
  const files = Array.from({ length: count }, (_, number) => Buffer.from(summaryOf(number)));
  let end = 0;
  const sources = files.map(({ length }, number) => {
    end += length;
    const url = `https://example.org/fhir/DocumentReference/${number}`;
    return { url, labels: [], isAuPs: true, start: end - length, end };
  });
  // The release reads `leftOut` in place of `gaps`.
  return { bytes: new Uint8Array(Buffer.concat(files)), sources, gaps: GAPS, leftOut: 0, format: 'json' };
}

const combined = (job, input) => job.run(input, { settings: DEFAULT_SIZE_LIMITS });

/** The median milliseconds of each side. They take turns, after half as many warm-up turns. */
function cpuByTurns(sides) {
  const times = sides.map(() => []);
  for (let round = -ROUNDS / 2; round < ROUNDS; round++) {
    for (const [place, [job, input]] of sides.entries()) {
      const before = process.cpuUsage();
      combined(job, input);
      const { user, system } = process.cpuUsage(before);
      if (round >= 0) times[place].push((user + system) / 1000);
    }
  }
  return times.map(median);
}

for (const [kind, summaryOf] of [
  ['that agree', () => JSON.stringify(JSON.parse(text))],
  ['that differ', distinctSummary],
]) {
  const [ten, fifty] = [10, 50].map((count) => inputOf(count, summaryOf));
  const sides = [
    [released.combineSummaries, ten],
    [combineSummaries, ten],
    [combineSummaries, fifty],
  ];
  for (const [job, input] of sides) {
    const { entry } = JSON.parse(Buffer.from(combined(job, input)).toString());
    const named = entry.flatMap(({ resource }) => resource.entity ?? []).map(({ what }) => what.reference);
    for (const { url } of input.sources) assert(named.includes(url), `${url} is left out`);
  }
  const [before, now, larger] = cpuByTurns(sides);
  verdict(
    `Ten sources ${kind}: ${now.toFixed(1)} ms, against ${before.toFixed(1)} ms for ${RELEASE}: ` +
      `${(now / before).toFixed(2)} times as long; at most 2`,
    now / before <= 2,
  );
  verdict(
    `Fifty sources ${kind}: ${larger.toFixed(1)} ms, ${(larger / now).toFixed(1)} times as long as ten; at most 6`,
    larger / now <= 6,
  );
}
