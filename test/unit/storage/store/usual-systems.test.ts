import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tokenValue } from '../../../../src/storage/search/kinds/token.ts';
import { bundleValues } from '../../../../src/storage/search/parameters/documents.ts';
import { searchTable } from '../../../../src/storage/search/table.ts';
import { readTerms, storedSpellings, USUAL_SYSTEMS, writeTerms } from '../../../../src/storage/store/usual-systems.ts';

const piece = fc.constantFrom('|', '%', '%0', '|%0', '|%1', 'a', ...[...USUAL_SYSTEMS.values()].flat());
const text = fc.array(piece, { maxLength: 2 }).map((pieces) => pieces.join(''));
const token = fc.tuple(text, text).map(([system, code]) => tokenValue(system, code));

test('any token comes back as it was, and is stored in a spelling that a search looks for', () => {
  fc.assert(
    fc.property(fc.constantFrom(...USUAL_SYSTEMS.keys()), token, text, (parameter, value, name) => {
      const searchValues = { [parameter]: [value], family: [name] };
      const terms = writeTerms(searchValues);
      expect(readTerms(terms)).toEqual(searchValues);
      expect(storedSpellings(parameter, value)).toContain(JSON.parse(terms)[parameter][0]);
      expect(JSON.parse(terms).family).toEqual([name]);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('only tokens have usual systems', () => {
  const parameters = [...Object.values(searchTable).flatMap((each) => each.parameters), ...Object.values(bundleValues)];
  expect(parameters.filter(({ name, type }) => USUAL_SYSTEMS.has(name) && type !== 'token')).toEqual([]);
});

test('the systems that have been stored keep their places', () => {
  const stored = [...USUAL_SYSTEMS].map(([parameter, systems]) => [parameter, systems.map((_, place) => `|%${place}`)]);
  expect(Object.values(readTerms(JSON.stringify(Object.fromEntries(stored)))).map(String)).toEqual([
    '|urn:ietf:rfc:3986',
    '|urn:ietf:rfc:3986',
    '|http://hl7.org/fhir/document-reference-status,|http://hl7.org/fhir/list-status',
    '|http://loinc.org',
    '|http://loinc.org',
    '|urn:ietf:rfc:3986',
    '|urn:ietf:bcp:13',
    '|http://terminology.hl7.org/CodeSystem/v3-ActReason',
    '|https://profiles.ihe.net/ITI/MHD/CodeSystem/MHDlistTypes',
    '|urn:ihe:event-type-code,|http://hl7.org/fhir/restful-interaction',
    '|http://hl7.org/fhir/audit-event-outcome',
  ]);
});
