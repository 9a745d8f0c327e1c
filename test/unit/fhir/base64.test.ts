import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Base64Error, decodeBase64, encodeBase64 } from '../../../src/fhir/base64.ts';

test("agrees with Node's own, with or without line breaks", () => {
  const property = fc.property(
    fc.uint8Array({ minLength: 1, maxLength: 40_000, size: 'max' }),
    fc.constantFrom('', '\n', '\r\n', ' '),
    (bytes, gap) => {
      const text = Buffer.from(bytes).toString('base64');
      expect(encodeBase64(bytes)).toBe(text);
      expect(Buffer.from(decodeBase64(text.replace(/.{76}/g, `$&${gap}`))).equals(bytes)).toBe(true);
    },
  );
  fc.assert(property, { seed: 64, numRuns: 60 });
});

test('takes exactly what the grammar allows, whatever is put in place of a character', () => {
  const GRAMMAR = /^([A-Za-z\d+/]{4})*([A-Za-z\d+/]{4}|[A-Za-z\d+/]{3}=|[A-Za-z\d+/]{2}==)$/;
  const character = fc.constantFrom(...'AAAAAAAAzz09+/=== \n-_.*\0éŁ');
  const property = fc.property(fc.array(character, { maxLength: 12 }), (characters) => {
    const text = characters.join('');
    const compact = text.replace(/\s/g, '');
    if (GRAMMAR.test(compact)) expect(Buffer.from(decodeBase64(text))).toEqual(Buffer.from(compact, 'base64'));
    else expect(() => decodeBase64(text)).toThrow(Base64Error);
  });
  fc.assert(property, { seed: 64, numRuns: 20_000 });
});

test.each([
  ['AAA', 'whole groups'],
  ['A===', 'whole groups'],
  ['AA==AAAA', 'character 5, after its = padding'],
  ['AAé=', 'character 3 is "é"'],
  ['AA_A', 'URL-safe'],
  [' ', 'empty'],
])('refuses "%s"', (text, reason) => expect(() => decodeBase64(text)).toThrow(reason));
