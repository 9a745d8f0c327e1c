import fc from 'fast-check';
import { expect, test } from 'vitest';
import { escapeValue, splitUnescaped } from '../../../src/search/escapes.ts';
import { parseToken } from '../../../src/search/kinds/token.ts';

test('any list of tokens survives escaping, joining and parsing', () => {
  const text = fc.string({ unit: fc.constantFrom('a', ',', '|', '$', '\\', ' ', '😀'), minLength: 1 });
  const property = fc.property(fc.array(fc.record({ system: text, code: text }), { minLength: 1 }), (tokens) => {
    const value = tokens.map(({ system, code }) => `${escapeValue(system)}|${escapeValue(code)}`).join(',');
    expect(splitUnescaped(value, ',').map(parseToken)).toEqual(tokens);
  });
  fc.assert(property, { seed: 11, numRuns: 300 });
});
