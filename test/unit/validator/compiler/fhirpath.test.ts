import { expect, test } from 'vitest';
import { parseFhirPath } from '../../../../src/validator/compiler/fhirpath.ts';

test('text.div is read with or without backticks, and a string that mentions it is left as written', () => {
  const div = ['member', ['member', ['this'], 'text'], 'div'];
  expect(parseFhirPath('text.div')).toEqual(div);
  expect(parseFhirPath('text.`div`')).toEqual(div);
  expect(parseFhirPath("'text.div'")).toEqual(['literal', 'text.div']);
});

test.each([
  ['value > 1L', /LongNumberLiteral is not implemented/],
  ['value.ofType()', /takes one type name/],
  ["value.is('string' | 'code')", /expected a type name/],
  ['name given', /extraneous input 'given'/],
])('%s is refused', (source, reason) => {
  expect(() => parseFhirPath(source)).toThrow(reason);
});
