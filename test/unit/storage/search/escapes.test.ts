import fc from 'fast-check';
import { expect, test } from 'vitest';
import { escapeValue, splitUnescaped } from '../../../../src/storage/search/escapes.ts';
import { parseToken } from '../../../../src/storage/search/kinds/token.ts';

test('any list of tokens survives escaping, joining and parsing', () => {
  const text = fc.string({ unit: fc.constantFrom('a', ',', '|', '$', '\\', ' ', '😀'), minLength: 1 });
  const uri = text.map((each) => each.replaceAll(' ', '+'));
  const property = fc.property(fc.array(fc.record({ system: uri, code: text }), { minLength: 1 }), (tokens) => {
    const value = tokens.map(({ system, code }) => `${escapeValue(system)}|${escapeValue(code)}`).join(',');
    expect(splitUnescaped(value, ',').map(parseToken)).toEqual(tokens);
  });
  fc.assert(property, { seed: 11, numRuns: 300 });
});

test('a space in a system is a + that was not escaped, because a URI has no space', () => {
  expect(parseToken('urn:a b|c d')).toEqual({ system: 'urn:a+b', code: 'c d' });
});
