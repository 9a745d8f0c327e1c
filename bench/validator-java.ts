// The built validator beside HL7's, both warm and from text. Needs Java and Maven.
import assert from 'node:assert/strict';
import { validate } from '../dist/validate.js';
import { startReferenceValidator } from '../test/comparison/reference-validator.ts';
import { median, verdict } from './support/load.ts';
import { sideBySide } from './support/side-by-side.ts';
import { largestExample } from './support/summaries.ts';

const WARM_UP = 20;
const ROUNDS = 15;

const { text, profile } = largestExample();
const java = startReferenceValidator();
const times = { ours: [], theirs: [] };
try {
  for (let round = -WARM_UP; round < ROUNDS; round++) {
    const { milliseconds } = await java.validate(text, profile);
    const { ours } = sideBySide({ ours: () => validate(text, { profile }) }, 20);
    if (round < 0) continue;
    times.theirs.push(milliseconds);
    times.ours.push(ours);
  }
} finally {
  java.stop();
}

assert.deepEqual(
  validate(text, { profile }).issue.filter(({ severity }) => severity === 'error'),
  [],
);
const [ours, theirs] = [median(times.ours), median(times.theirs)];
const ratio = `${(theirs / ours).toFixed(0)} x faster than HL7's validator (${theirs.toFixed(0)} ms)`;
verdict(`${ours.toPrecision(3)} ms, ${ratio}; at least 100`, theirs >= 100 * ours);
