import { expect, it } from 'vitest';
import { isCostly, isLargeAndOpaque } from '../../../src/jobs/cost.ts';

const MB = 1_000_000;

it.each([
  ['an everyday summary', '{'.padEnd(100_000, '1,'), false, false],
  ['a megabyte of JSON values', '{'.padEnd(MB, '1,'), true, false],
  ['a megabyte of XML elements', ''.padEnd(MB, '<a/>'), true, false],
  ['JSON after much white space', ' '.repeat(1000) + '{'.padEnd(MB, '1,'), true, false],
  ['a megabyte of base64 in JSON', '{"data":"'.padEnd(MB, 'A'), false, false],
  ['three megabytes of base64 in JSON', '{"data":"'.padEnd(3 * MB, 'A'), true, false],
  ['a megabyte of PDF', '%PDF'.padEnd(MB, '<,'), false, true],
])('judges the cost of %s', (_, text, costly, opaque) => {
  expect([isCostly(Buffer.from(text)), isLargeAndOpaque(Buffer.from(text))]).toEqual([costly, opaque]);
});
