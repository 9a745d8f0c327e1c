import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { validate } from '../../../src/validator/validation/index.ts';
import { auCoreExamples, auPsEdits, auPsExamples } from '../../comparison/corpus.ts';
import { referencePath } from '../../support/reference-data.ts';

const issuesOf = (text, severity, profile?) =>
  validate(text, { profile }).issue.filter((each) => each.severity === severity);

test('the seven AU PS examples are valid, without a warning', () => {
  const examples = auPsExamples();
  expect(examples).toHaveLength(7);
  for (const { text } of examples) expect([...issuesOf(text, 'error'), ...issuesOf(text, 'warning')]).toEqual([]);
});

test("AU Core's examples meet the profiles that they declare", () => {
  const examples = auCoreExamples();
  expect(examples.length).toBeGreaterThan(50);
  expect(examples.flatMap(({ text }) => issuesOf(text, 'error'))).toEqual([]);
});

describe('edits of the examples', () => {
  const labels = JSON.parse(readFileSync(referencePath('cases/au-ps-edits.json'), 'utf8'));
  const cases = auPsEdits().map((edit, index) => ({ ...labels[index], ...edit }));

  test.each(cases.filter(({ valid }) => valid))('$name: valid', ({ text, profile }) => {
    expect(issuesOf(text, 'error', profile)).toEqual([]);
  });

  test.each(cases.filter(({ valid }) => !valid))('$name: $rule', ({ text, profile, entry, rule }) => {
    const errors = issuesOf(text, 'error', profile);
    expect(errors.length).toBeGreaterThanOrEqual(1);
    expect(errors.length).toBeLessThanOrEqual(3);
    if (entry !== undefined) {
      expect(errors.filter(({ expression }) => !expression[0].startsWith(`Bundle.entry[${entry}].`))).toEqual([]);
    }
    const isInvariantKey = /^[a-z-]+-\d+$/.test(rule);
    if (isInvariantKey) expect(errors.map(({ details }) => details.coding[0].code)).toContain(rule);
  });
});
