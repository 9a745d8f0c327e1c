import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { purposesCovering } from '../../../src/fhir/purposes-of-use.ts';

const { concept } = createRequire(import.meta.url)('hl7.terminology.r4/CodeSystem-v3-ActReason.json');

const childrenOf = (parent) =>
  concept.filter(({ property = [] }) =>
    property.some(({ code, valueCode }) => code === 'subsumedBy' && valueCode === parent),
  );
const linesBelow = (line) => [line, ...childrenOf(line[0]).flatMap(({ code }) => linesBelow([code, ...line]))];

test('each purpose of use is covered by the codes that are above it in v3-ActReason', () => {
  const lines = linesBelow(['PurposeOfUse']);
  expect(lines).toContainEqual(['CLINTRCHPC', 'CLINTRCH', 'HRESCH', 'PurposeOfUse']);
  expect(lines.map(([code]) => purposesCovering(code))).toEqual(lines);
});

test('any other code is covered only by itself', () => {
  expect(purposesCovering('constructor')).toEqual(['constructor']);
});
