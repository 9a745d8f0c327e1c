import { combine } from '../../src/features/summary/combine.ts';
import { parseJson, writeJson } from '../../src/fhir/json.ts';
import { auPs } from '../../src/validator/profiles/urls.ts';
import { auPsExamples } from './corpus.ts';

function combinationOf(examples) {
  const sources = examples.map(({ text }, index) => ({
    bundle: parseJson(text),
    info: { url: `https://gateway.test/fhir/DocumentReference/${index}`, labels: [], isAuPs: true },
  }));
  // The ids that `combine` makes are random, so the reference's verdicts on these are never in its cache.
  return {
    name: examples.map(({ name }) => name).join(' + '),
    text: writeJson(combine(sources, { notLatest: 1, overLimit: 0, retracted: [], hasOpenReview: true }, Date.now())),
    profile: auPs('bundle'),
  };
}

/** The AU PS examples combined in twos and threes, as if they were about one patient. */
export function combinedSummaries() {
  const examples = auPsExamples();
  return [examples.slice(0, 2), examples.slice(2, 4), examples.slice(4)].map(combinationOf);
}
