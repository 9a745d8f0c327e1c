import { describe, expect, test } from 'vitest';
import { parseResource } from '../../../src/fhir/parse.ts';
import { decodeText, sniffFormat } from '../../../src/fhir/text.ts';
import { encodings } from './support.ts';

const json = '\n{"resourceType":"Patient",\n"name":[{"family":"Ngô 😀"}]}';
const xml = '<Patient xmlns="http://hl7.org/fhir">\n<name><family value="Ngô 😀"/></name></Patient>';
const declared = (encoding, body) => `<?xml version="1.0" encoding="${encoding}"?><a>${body}</a>`;

describe.each(Object.entries(encodings))('%s', (_name, encode) => {
  test.each([
    ['json', json],
    ['xml', xml],
  ])('%s reads as the clean file does', (format, text) => {
    expect(sniffFormat(encode(text))).toBe(format);
    expect(parseResource(encode(text))).toEqual({
      format,
      issues: [],
      resource: { resourceType: 'Patient', name: [{ family: 'Ngô 😀' }] },
    });
  });
});

test('a string that still has its byte-order mark is read', () => {
  expect(parseResource(`\uFEFF${json}`)).toEqual(parseResource(json));
});

test('other content has no format', () => {
  expect(sniffFormat(Buffer.from('%PDF-1.7'))).toBeUndefined();
  expect(sniffFormat(new Uint8Array())).toBeUndefined();
});

test('XML is read in the encoding it declares', () => {
  expect(decodeText(Buffer.from(declared('ISO-8859-1', 'Ren\xe9e'), 'latin1'))).toContain('Renée');
  expect(decodeText(Buffer.from(declared('windows-1252', 'O\x92Neil'), 'latin1'))).toContain('O’Neil');
});

test('UTF-8 that declares UTF-16 is read as what it is', () => {
  expect(decodeText(Buffer.from(declared('utf-16', 'Renée')))).toContain('Renée');
});

test('an encoding that cannot be read is named', () => {
  expect(() => decodeText(Buffer.from(declared('EBCDIC', '')))).toThrow('"EBCDIC" is not supported');
  expect(() => decodeText(Uint8Array.of(0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0))).toThrow('"UTF-32" is not supported');
  expect(() => decodeText(Uint8Array.of(0, 0, 0, 0x7b))).toThrow('"UTF-32" is not supported');
});

test.each([0, 16_378, 16_379, 16_380, 16_381, 100_000])('an invalid byte after %i others is placed', (padding) => {
  const bytes = Buffer.from(`{\n"${'a'.repeat(padding)}\xe9e"}`, 'latin1');
  expect(() => decodeText(bytes)).toThrow(
    `not valid UTF-8: byte 0xE9 at offset ${padding + 3} does not begin a valid character. Save it as UTF-8 (line 2, column ${padding + 2})`,
  );
});

test('a character cut off by the end of the bytes is reported', () => {
  expect(() => decodeText(Buffer.from('{"é').subarray(0, 3))).toThrow('byte 0xC3 at offset 2');
  expect(() => decodeText(Buffer.from('{"a', 'utf16le').subarray(0, 5))).toThrow('not valid UTF-16LE');
});

test('half a surrogate pair in UTF-16 is reported', () => {
  expect(() => decodeText(Buffer.from('{"\ud83d"}', 'utf16le'))).toThrow(/not valid UTF-16LE.*offset 4.*column 3/);
});
