import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { jsonTypeOf, typeInfoOf } from '../../../src/fhir/element-model.ts';

export const sample = readFileSync(new URL('../../../samples/patient-summary.json', import.meta.url), 'utf8');

export const seeded = (numRuns) => ({ seed: 60591, numRuns });

export const encodings = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a BOM': (text) => Buffer.from(`\uFEFF${text}`),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16LE with a BOM': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
  'UTF-16BE with a BOM': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
};

export const numberText = fc.stringMatching(/^-?(0|[1-9]\d{0,20})(\.\d{0,3}0)?([eE][-+]?\d{1,3})?$/);

const awkwardText = fc.string({ unit: fc.constantFrom(...'a é😀<>&"\'\t\n\r\\]\u0085\u2028'), minLength: 1 });
const narrative = fc
  .array(fc.constantFrom('a b', '\n', '&#160;', '&lt;', '<br/>', "<p class='x'> é </p>", '<td></td>', '<!-- c -->'))
  .map((parts) => JSON.stringify(`<div xmlns="http://www.w3.org/1999/xhtml">${parts.join('')}</div>`));
const RESOURCE_TYPES = ['Bundle', 'Patient', 'Observation', 'Composition', 'Parameters', 'MolecularSequence'];

/** The JSON text of a resource generated from the element model, with its keys in the order that XML requires. */
export const resourceText = fc.gen().map((draw) => {
  const below = (limit) => draw(fc.noBias, fc.nat(limit - 1));

  function primitive(type) {
    const jsonType = jsonTypeOf(type);
    if (jsonType === 'number') return draw(() => numberText);
    return JSON.stringify(draw(() => (jsonType === 'boolean' ? fc.boolean() : awkwardText)));
  }

  function members({ name, type, kind, repeats, attribute }, depth) {
    const member = (key, items) =>
      items.every((item) => item === 'null') ? [] : [`"${key}":${repeats ? `[${items}]` : items[0]}`];
    const each = (make) => Array.from({ length: repeats ? 1 + below(3) : 1 }, make);
    if (kind === 'xhtml') return member(name, [draw(() => narrative)]);
    if (kind !== 'primitive') {
      const items = each(() => (kind === 'resource' ? resource(depth) : `{${fields(type, depth)}}`));
      return member(name, items);
    }
    const extras = each(() => (attribute || below(3) > 0 ? 'null' : `{${fields(type, depth)}}`));
    const usable = extras.map((extra) => (extra === '{}' ? 'null' : extra));
    const values = usable.map((extra) => (extra !== 'null' && below(2) === 0 ? 'null' : primitive(type)));
    return [...member(name, values), ...member(`_${name}`, usable)];
  }

  function fields(type, depth) {
    const all = [...typeInfoOf(type).values()].filter(({ kind }) => depth > 0 || kind === 'primitive');
    const chosen = all.filter(() => depth >= 0 && below(all.length) < 3);
    const attributesFirst = chosen.sort((a, b) => b.attribute - a.attribute);
    return attributesFirst.flatMap((property) => members(property, depth - 1));
  }

  function resource(depth) {
    const type = RESOURCE_TYPES[below(RESOURCE_TYPES.length)];
    return `{${[`"resourceType":"${type}"`, ...fields(type, depth)]}}`;
  }

  return resource(3);
});

/** A text with a few stretches cut out or replaced by `fragments`. */
export function damaged(text, fragments) {
  const edit = fc.tuple(fc.noBias(fc.nat(text.length)), fc.nat(6), fc.constantFrom('', ...fragments));
  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) => edits.reduce((sum, [at, cut, added]) => sum.slice(0, at) + added + sum.slice(at + cut), text));
}
