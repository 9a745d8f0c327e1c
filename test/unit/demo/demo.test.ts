import { expect, test } from 'vitest';
import { NEXT_SUMMARY, SUMMARIES } from '../../../src/demo/network.ts';
import { summaryOf } from '../../../src/demo/summary.ts';
import { validate } from '../../../src/validator/validation/index.ts';

test("the synthetic network's summaries are valid without a warning, and each is labelled as test data", () => {
  for (const plan of [...SUMMARIES, NEXT_SUMMARY]) {
    const summary = summaryOf(plan);
    expect(validate(JSON.stringify(summary)).issue.filter(({ severity }) => severity !== 'information')).toEqual([]);
    expect(summary.meta.security[0].code).toBe('HTEST');
  }
});
