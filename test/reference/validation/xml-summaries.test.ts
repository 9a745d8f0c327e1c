import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { isError } from '../../../src/fhir/outcome.ts';
import { parseResource, serialise } from '../../../src/fhir/parse.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { referencePath } from '../../support/reference-data.ts';

const read = (name) => readFileSync(referencePath('cases/hl7-au', name));
const enclosed = JSON.parse(read('DocumentReference-aups-basicsummary-data.json')).content[0].attachment.data;

test.each([
  ['the basic summary', read('Bundle-aups-basicsummary.xml')],
  ['the GP visit', read('Bundle-aups-gpvisit-retrieval.xml')],
  ['the summary inside the DocumentReference', Buffer.from(enclosed, 'base64')],
])("%s in HL7 Australia's XML is valid, and survives JSON and back", (_name, bytes) => {
  expect(validate(bytes, { profile: AU_PS_BUNDLE }).issue.filter(isError)).toEqual([]);
  const { resource, format } = parseResource(bytes);
  const asJson = parseResource(serialise(resource, 'json')).resource;
  expect(format).toBe('xml');
  expect(parseResource(serialise(asJson, 'xml')).resource).toEqual(resource);
});
