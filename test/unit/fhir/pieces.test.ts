import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BytesBuilder, encodePieces } from '../../../src/fhir/bytes-builder.ts';
import { parseJsonInPieces } from '../../../src/fhir/json/pieces.ts';
import { writeJsonInPieces } from '../../../src/fhir/json/write.ts';
import { parseJson, writeJson } from '../../../src/fhir/json.ts';
import { DEFAULT_SIZE_LIMITS } from '../../../src/fhir/limits.ts';
import { errorIssue } from '../../../src/fhir/outcome.ts';
import { parseResource, serialise, serialiseToBytes } from '../../../src/fhir/parse.ts';
import { keepParsed, parseOnce } from '../../../src/fhir/parse-once.ts';
import { locateIssues, positionOf } from '../../../src/fhir/position.ts';
import { withWrittenDocuments, writtenDocument } from '../../../src/fhir/written-documents.ts';
import { damaged, encodings, resourceText, sample, seeded } from './support.ts';

const utf8 = (text) => new TextEncoder().encode(text);
const decoded = (bytes) => Buffer.from(bytes).toString();
const rewritten = (value) => (value === undefined ? undefined : writeJson(value));
const AWKWARD =
  '{"a" : [2.50, -0, "]}\\\\", {"__proto__": 1e2, ":,\\"": null}, [ ], { }], "1": "é😀", "b": "\\"\\n\\/", "c": "\\u00e9"}';
const LONG = 1024 * 1024;

function parsedWhole(text) {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

describe('JSON that is parsed in pieces', () => {
  it('is the same as when it is parsed whole, numbers as written included', () => {
    const texts = fc.oneof(resourceText, fc.constantFrom(AWKWARD, sample));
    function isSame(text, pieceBytes) {
      expect(rewritten(parseJsonInPieces(utf8(text), DEFAULT_SIZE_LIMITS, pieceBytes))).toBe(
        writeJson(parseJson(text)),
      );
    }
    fc.assert(fc.property(texts, fc.nat(200), isSame), seeded(100));
  });

  it('is refused exactly when it would be refused whole', () => {
    const texts = damaged(AWKWARD.replace('😀', ''), [...'{}[],:"\\ \n1', '\uFEFF', '"b":1,', 'null']);
    function agrees(text) {
      expect(rewritten(parseJsonInPieces(utf8(` ${text}`), DEFAULT_SIZE_LIMITS, 0))).toBe(rewritten(parsedWhole(text)));
    }
    fc.assert(fc.property(texts, agrees), seeded(2000));
  });

  it('counts the nesting of all its pieces together', () => {
    const nested = (levels) => utf8(`${'['.repeat(levels)}${']'.repeat(levels)}`);
    expect(parseJsonInPieces(nested(128), DEFAULT_SIZE_LIMITS, 0)).toHaveLength(1);
    expect(parseJsonInPieces(nested(129), DEFAULT_SIZE_LIMITS, 0)).toBeUndefined();
  });

  it.each(Object.entries(encodings))('reads a long resource in %s', (_, encode) => {
    expect(parseResource(encode(sample.padEnd(LONG)))).toEqual(parseResource(sample));
  });

  it.each([
    ['"id" is repeated in one object (line 2, column 9)', '"id":11,"id":"b"'],
    ['expected a value, but found "nope" (line 2, column 6)', '"id":nope'],
  ])('says where a long resource is wrong: %s', (reason, members) => {
    const { issues } = parseResource(utf8(`{"resourceType":"Basic",\n${members}${' '.repeat(LONG)}}`));
    expect(issues[0].details.text).toContain(reason);
  });

  it('keeps a character that is two units of UTF-16, wherever it falls', () => {
    const text = `{"resourceType":"Basic","id":"${'a😀'.repeat(LONG / 4)}"}`;
    expect(parseResource(Buffer.from(text, 'utf16le')).resource).toEqual(JSON.parse(text));
  });

  it('refuses a long resource that is not valid UTF-8', () => {
    const bytes = Buffer.from(`{"resourceType":"Basic","id":"\xe9"${' '.repeat(LONG)}}`, 'latin1');
    expect(parseResource(bytes).issues[0].details.text).toContain('byte 0xE9 at offset 30');
  });
});

it('gives the same columns in long bytes as in their text', () => {
  const text = `\uFEFF{"resourceType":"Basic",\r\n"id":"é–😀","code":{}}`.padEnd(LONG);
  const located = (input) => positionOf(locateIssues(input, 'json', [errorIssue('value', '', 'Basic.code')])[0]);
  expect([located(text), located(utf8(text))]).toEqual(Array(2).fill({ line: 2, column: 13 }));
});

describe('writing in pieces', () => {
  it('gives the same JSON wherever the pieces end', () => {
    function isSame(text, pieceLength) {
      const bytes = encodePieces((write) => writeJsonInPieces(parseJson(text), write, pieceLength));
      expect(decoded(bytes)).toBe(writeJson(parseJson(text)));
    }
    fc.assert(
      fc.property(fc.oneof(resourceText, fc.constant(AWKWARD)), fc.integer({ min: 1, max: 50 }), isSame),
      seeded(100),
    );
  });

  it.each(['json', 'xml'])('cuts no character of a long value in %s', (format) => {
    const resource = { resourceType: 'Basic', code: { text: `${'😀'.repeat(20_000)}"${'😀'.repeat(20_000)}` } };
    expect(decoded(serialiseToBytes(resource, format))).toBe(serialise(resource, format));
  });

  it('gathers bytes of any lengths, and leaves what it was given as it was', () => {
    const pieces = [0, 1, 5, 600_000, 3, 524_288, 0, 700_000].map((length, place) => Buffer.alloc(length, place));
    const builder = new BytesBuilder();
    for (const piece of pieces) builder.add(piece);
    const taken = builder.take();
    expect([taken.length, Buffer.concat(pieces).equals(taken)]).toEqual([1_824_297, true]);
  });

  it.each(['json', 'xml'])('puts written documents into a Bundle as if it had been written whole, in %s', (format) => {
    const documents = ['first', 'second'].map((id) => ({ ...parseJson(sample), id }));
    const written = documents.map((document) => writtenDocument(serialiseToBytes(document, format), format));
    const searchset = (resources) => ({ resourceType: 'Bundle', entry: resources.map((resource) => ({ resource })) });
    const json = JSON.stringify(searchset(written.map(({ standIn }) => JSON.parse(standIn))));
    expect(decoded(withWrittenDocuments(json, written, format))).toBe(serialise(searchset(documents), format));
  });
});

it('parses kept bytes once, and still refuses them as the other format', () => {
  const [kept, other] = [utf8(sample), utf8(sample)];
  keepParsed(kept);
  expect(parseOnce(kept, DEFAULT_SIZE_LIMITS)).toBe(parseOnce(kept, DEFAULT_SIZE_LIMITS, 'json'));
  expect(parseOnce(other, DEFAULT_SIZE_LIMITS)).not.toBe(parseOnce(other, DEFAULT_SIZE_LIMITS));
  expect(parseOnce(kept, DEFAULT_SIZE_LIMITS, 'xml').issues[0].details.text).toContain('Expected XML');
});
