import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { validate } from '../../src/validator/validation/index.ts';
import { listed } from '../unit/validator/validation/support.ts';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

/** What release 0.2.0's `compile` wrote for the registry guide. */
const rules = JSON.parse(read('rules-0.2.0.json'));
const summary = read('../fixtures/registry-guide/example/Bundle-registry-summary.json');
const profile = 'https://registry.example.org/fhir/StructureDefinition/registry-bundle';

test('rules that 0.2.0 compiled still load, and still find a fault', () => {
  expect(listed(validate(summary, { rules, profile }).issue)).toEqual([]);
  expect(listed(validate(summary.replace('"RD-000417"', '"RD-1"'), { rules, profile }).issue)).toEqual([
    expect.stringMatching(/^reg-1 at /),
  ]);
});
