import { expect, it } from 'vitest';
import { Participants } from '../../../src/features/publish/content/participants.ts';
import { byLocalReference, EntryIndex } from '../../../src/fhir/entry-index.ts';

const entry = (fullUrl, id) => ({ fullUrl, resource: { resourceType: 'Practitioner', id } });
const ENTRIES = [
  entry('urn:uuid:1', 'by-id'),
  entry('https://a.test/fhir/Practitioner/1'),
  entry('https://b.test/fhir/Practitioner/1'),
  entry('urn:uuid:1', 'second'),
];

it.each([
  ['urn:uuid:1', undefined, 0],
  ['Practitioner/by-id', 'urn:uuid:9', 0],
  ['Practitioner/1', undefined, 1],
  ['Practitioner/1', 'https://b.test/fhir/Composition/1', 2],
  ['Practitioner/1/_history/3', 'https://b.test/fhir/Composition/1', 2],
  ['https://b.test/fhir/Practitioner/1/_history/3', undefined, 2],
  ['https://c.test/fhir/Practitioner/1', undefined, -1],
  ['Practitioner/undefined', undefined, -1],
  [undefined, undefined, -1],
])('resolves %s, from %s, to entry %i', (reference, from, place) => {
  expect(ENTRIES.indexOf(new EntryIndex(ENTRIES).resolve(reference, from))).toBe(place);
});

it('finds the first contained resource with an id', () => {
  const contained = [{ id: 'a' }, { id: 'a' }];
  expect(byLocalReference(contained).get('#a')).toBe(contained[0]);
});

it('reads the entries ten times as often, and no more, to copy ten times as many authors', () => {
  function readsFor(count) {
    let reads = 0;
    const counted = (each) => new Proxy(each, { get: (target, key) => ++reads && target[key] });
    const entries = Array.from({ length: count }, (_, n) => entry(`urn:uuid:${n}`));
    const participants = new Participants({ entry: entries.map(counted) }, ['practitioner-2']);
    const copies = entries.map(({ fullUrl }) => participants.contain({ reference: fullUrl }).reference);
    expect(copies.slice(0, 3)).toEqual(['#practitioner-1', '#practitioner-3', '#practitioner-4']);
    return reads;
  }
  expect(readsFor(200)).toBeLessThanOrEqual(10 * readsFor(20));
});
