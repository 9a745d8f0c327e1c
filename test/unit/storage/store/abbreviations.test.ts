import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { abbreviate, expand } from '../../../../src/storage/store/abbreviations.ts';
import { PHRASES } from '../../../../src/storage/store/phrases.ts';

const piece = fc.oneof(fc.constantFrom(...PHRASES, '\x1f#', '\x1f!', '"', '\\', '$&'), fc.string({ unit: 'binary' }));
const text = fc.array(piece).map((pieces) => pieces.join(''));
const entity = fc.oneof(
  fc.string().map((description) => ({ description, query: btoa(description) })),
  fc.record({ description: text, query: text }),
);

test('any JSON comes back exactly as it was', () => {
  const json = fc.array(fc.oneof(fc.constantFrom(...PHRASES), fc.oneof(text, entity).map(JSON.stringify)));
  fc.assert(
    fc.property(json, (parts) => {
      expect(expand(abbreviate(parts.join('')))).toBe(parts.join(''));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('a value stays as it was written, for SQL to find', () => {
  fc.assert(
    fc.property(text, (value) => {
      expect(abbreviate(JSON.stringify({ value }))).toBe(JSON.stringify({ value }));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('no phrase touches the parts that SQL edits or searches', () => {
  const reserved = /^(?!.*\.Audit\.).*(versionId|lastUpdated)|"(subject|patient)"|"action"(?!:"E")|^\{?"reference"/;
  expect(PHRASES.filter((phrase) => reserved.test(phrase))).toEqual([]);
});

test('the phrases that have been stored keep their codes', () => {
  const digest = createHash('sha256').update(PHRASES.slice(0, 82).join('\n')).digest('hex');
  expect(digest).toBe('82b7e2b46e0991cc285ecd4434ef44659e5005d7536a513d94cc3e5dc69ad111');
  expect(abbreviate('{"resourceType":"AuditEvent","id":"1"}')).toBe('\x1f#1"}');
});
