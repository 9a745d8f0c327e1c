// Each property runs seeded histories on two gateways and compares their answers, so it needs no model of the rules.
// HISTORIES and FIRST_SEED choose the run. CONTROL=1 gives both gateways the same steps, which tests the comparison itself.
import { describe, test } from 'vitest';
import { historyWithMistakes } from './histories/mistakes.ts';
import { expectSameAnswers } from './histories/run.ts';
import { historyWithSecrets } from './histories/secrets.ts';

const HISTORIES = Number(process.env.HISTORIES ?? 6);
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1);
/** How many histories share a pair of gateways, and one export and import. */
const BATCH = 200;

const batches = Array.from({ length: Math.ceil(HISTORIES / BATCH) }, (_, place) => ({
  first: FIRST_SEED + place * BATCH,
  last: FIRST_SEED + Math.min(HISTORIES, (place + 1) * BATCH) - 1,
}));

function withoutDifferences(history) {
  history.steps = history.steps.filter(({ isMistake }) => !isMistake).map((step) => ({ ...step, only: undefined }));
  return history;
}

describe.each(batches)('seeds $first to $last', { timeout: 900_000 }, ({ first, last }) => {
  function historiesOf(generate) {
    const histories = Array.from({ length: last - first + 1 }, (_, place) => generate(first + place));
    return process.env.CONTROL ? histories.map(withoutDifferences) : histories;
  }

  test('No trace: a mistake that was undone changes no answer', () =>
    expectSameAnswers(historiesOf(historyWithMistakes)));

  test('No leak: what a caller may not see changes none of its answers', () =>
    expectSameAnswers(historiesOf(historyWithSecrets)));
});
