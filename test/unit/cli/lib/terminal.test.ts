import { expect, test } from 'vitest';
import { isPlainText, printableJson, printableLines } from '../../../../src/cli/lib/terminal.ts';

const CONTROLS = Array.from({ length: 0xa0 }, (_, code) => String.fromCharCode(code)).filter((character) =>
  /\p{Cc}/u.test(character),
);

test('JSON keeps its meaning, and holds no control character', () => {
  const titles = CONTROLS.map((control) => `é\\${control}2J`);
  const json = printableJson(JSON.stringify(titles));
  expect(json).not.toMatch(/\p{Cc}/u);
  expect(JSON.parse(json)).toEqual(titles);
});

test('a message keeps its lines, and no other control character', () => {
  expect(printableLines('one\u009b2J\ntwo\r')).toBe('one\\x9b2J\ntwo\\x0d');
});

test('plain text is UTF-8 whose only control characters are tabs and line ends', () => {
  expect(CONTROLS.filter((control) => isPlainText(Buffer.from(`Û${control}`)))).toEqual(['\t', '\n', '\r']);
  expect(isPlainText(Uint8Array.of(0x9b))).toBe(false);
});
