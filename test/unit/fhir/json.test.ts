import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { cloneJson, parseJson, writeJson, writtenNumber } from '../../../src/fhir/json.ts';
import { DEFAULT_SIZE_LIMITS, MAX_NESTING } from '../../../src/fhir/limits.ts';
import { positionOf } from '../../../src/fhir/lines.ts';
import { parseResource } from '../../../src/fhir/parse.ts';
import { damaged, numberText, sample, seeded } from './support.ts';

const key = fc.string({ unit: fc.constantFrom(...'ab"\\:,{[é') }).map((text) => JSON.stringify(text));
const { jsonText } = fc.letrec((tie) => ({
  jsonText: fc.oneof(
    { maxDepth: 5 },
    fc.oneof(numberText, key, fc.constantFrom('true', 'false', 'null')),
    fc.array(tie('jsonText'), { maxLength: 4 }).map((items) => `[${items}]`),
    fc
      .uniqueArray(fc.tuple(key, tie('jsonText')), { selector: ([name]) => name, maxLength: 4 })
      .map((members) => `{${members.map((member) => member.join(':'))}}`),
  ),
}));

const listed = (open, items, close) => [open, ...items.flatMap((item) => [',', ...item]).slice(1), close];
const { objectTokens } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.tuple(fc.oneof(numberText, key)),
    tie('objectTokens'),
    fc.array(tie('objectTokens'), { maxLength: 2 }).map((items) => listed('[', items, ']')),
  ),
  objectTokens: fc
    .uniqueArray(fc.tuple(key, tie('value')), { selector: ([name]) => name, maxLength: 4 })
    .map((members) =>
      listed(
        '{',
        members.map(([name, value]) => [name, ':', ...value]),
        '}',
      ),
    ),
}));

describe('numbers', () => {
  test('any JSON comes back exactly as written, also from a copy', () => {
    const property = fc.property(jsonText, (inner) => {
      const text = `[${inner}]`;
      expect(writeJson(parseJson(text))).toBe(text);
      expect(writeJson(cloneJson(parseJson(text)))).toBe(text);
    });
    fc.assert(property, seeded(500));
  });

  test('so does JSON with no list of numbers, as FHIR is, however it is spaced', () => {
    const space = fc.constantFrom('', ' ', '\r\n\t');
    const property = fc.property(objectTokens, fc.infiniteStream(space), (tokens, spaces) => {
      const spaced = tokens.map((token) => token + spaces.next().value).join('');
      expect(writeJson(parseJson(spaced))).toBe(tokens.join(''));
    });
    fc.assert(property, seeded(1000));
  });

  test('each keeps its own form where an object lists its keys in another order than the text', () => {
    expect(writeJson(parseJson('{"b":1.0,"7":1.00,"a":{"c":1.000}}'))).toBe('{"7":1.00,"b":1.0,"a":{"c":1.000}}');
  });

  test('the written form survives a spread, and gives way to a new value', () => {
    const quantity = parseJson('{"value":2.50}');
    expect(quantity.value).toBe(2.5);
    expect(writtenNumber({ ...quantity }, 'value')).toBe('2.50');
    expect(writeJson({ wrapped: [{ ...quantity, unit: undefined }] })).toBe('{"wrapped":[{"value":2.50}]}');
    expect(writeJson({ ...quantity, value: 3 })).toBe('{"value":3}');
    expect(writeJson({ ...quantity, value: Number.NaN })).toBe('{"value":null}');
  });

  test("the sample's decimal keeps its trailing zero", () => {
    expect(writeJson(parseJson(sample))).toContain('"value":2.50,');
  });
});

test('a repeated key is refused, whatever its two values hold', () => {
  const property = fc.property(key, objectTokens, objectTokens, (name, first, second) => {
    const text = `{"outer":{${name} :${first.join('')},${name}:${second.join('')}}}`;
    expect(() => parseJson(text)).toThrow('is repeated in one object');
  });
  fc.assert(property, seeded(500));
});

test('a copy shares nothing with its original', () => {
  const original = parseJson('{"a":[{"b":1.0}]}');
  cloneJson(original).a[0].b = 2;
  expect(writeJson(original)).toBe('{"a":[{"b":1.0}]}');
});

test('__proto__ is an ordinary key', () => {
  const text = '{"__proto__":{"polluted":1.0}}';
  const copy = cloneJson(parseJson(text));
  expect(writeJson(copy)).toBe(text);
  expect(copy.polluted).toBeUndefined();
  expect(Object.getOwnPropertySymbols(Object.prototype)).toEqual([]);
});

test.each([
  ['{"a":1,\n "a":1}', 'The JSON key "a" is repeated', 2, 2],
  ['{"b":[{"a":{"x":1.0},"\\u0061":2}]}', 'The JSON key "a" is repeated', 1, 22],
  ['{"a":1,\r\n}', 'a comma is not allowed before "}"', 1, 7],
  ['{"a":1\r\n"b":2}', 'expected "," or "}"', 2, 1],
  ["{'a':1}", 'expected a key in double quotes', 1, 2],
  ['{"a":True}', 'expected a value, but found "True"', 1, 6],
  ['{"a":007}', 'expected a value, but found "007"', 1, 6],
  ['{"a":"x\ny"}', 'raw control character; write "\\n"', 1, 8],
  ['{"a":"C:\\data"}', 'no known escape', 1, 9],
  ['{"a":"cut', 'ends inside the string', 1, 6],
  ['{"a":[1', 'the text ends', 1, 8],
  ['{}\n{}', 'expected nothing after the first value', 2, 1],
  ['{"id":"a"}', 'needs a "resourceType"', 1, 1],
  [' \n', 'The content is empty', 1, 1],
  ['%PDF-1.7', 'this begins with "%PDF-1.7"', 1, 1],
  ['<Patient/>', 'Expected JSON, but the content looks like XML', 1, 1],
])('%j is refused: %s', (text, reason, line, column) => {
  const { resource, issues } = parseResource(text, 'json');
  expect(resource).toBeUndefined();
  expect(issues).toMatchObject([{ severity: 'error', details: { text: expect.stringContaining(reason) } }]);
  expect(positionOf(issues[0])).toEqual({ line, column });
});

describe('limits', () => {
  const { MAX_JSON_VALUES } = DEFAULT_SIZE_LIMITS;
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);

  test('nesting', () => {
    expect(writeJson(parseJson(nested(MAX_NESTING)))).toBe(nested(MAX_NESTING));
    expect(() => parseJson(nested(MAX_NESTING + 1))).toThrow('nested more than 128 levels');
    expect(() => parseJson(nested(MAX_JSON_VALUES / 2))).toThrow('nested more than 128 levels');
    expect(() => parseJson(`${'{"a":'.repeat(129)}1${'}'.repeat(129)}`)).toThrow('nested more than 128 levels');
    expect(() => parseJson('['.repeat(5_000_000))).toThrow('nested more than 128 levels');
  });

  test('the number of values', () => {
    expect(() => parseJson(`[${'0,'.repeat(MAX_JSON_VALUES)}0]`)).toThrow('more than 1000000 values');
    expect(() => parseJson(`[${'[],'.repeat(MAX_JSON_VALUES / 2)}0]`)).toThrow('more than 1000000 values');
  });

  test('a 32 MiB string is read, and a fault after it is placed', () => {
    const data = 'QUJD'.repeat(8 * 1024 * 1024);
    expect(parseJson(`{"data":"${data}"}`).data.length).toBe(data.length);
    expect(() => parseJson(`{"data":"${data}",\n"data":1}`)).toThrow('repeated in one object (line 2, column 1)');
  });
});

test('damaged JSON is refused with a position exactly when JSON.parse refuses it', () => {
  const text = '{"resourceType":"Basic","list":[1.50,-2e3,true,null,{"key":"a\\"\\u00e9"}],"other":{"deep":[[]]}}';
  const property = fc.property(damaged(text, [...'{}[]",:\\-.e0 \n\u0000\ud83d']), (input) => {
    let expected;
    try {
      expected = JSON.parse(input);
    } catch {
      expect(() => parseJson(input)).toThrow(/\(line \d+, column \d+\)/);
      return;
    }
    expect(JSON.stringify(parseJson(input))).toBe(JSON.stringify(expected));
  });
  fc.assert(property, seeded(3000));
});
