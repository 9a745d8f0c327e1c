import { expect, test } from 'vitest';
import { parseResource } from '../../../src/fhir/parse.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_JSON, FHIR_XML } from '../../support/callers.ts';
import { expectRefusal } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();
const PATIENT = { json: '{"resourceType":"Patient"}', xml: '<Patient xmlns="http://hl7.org/fhir"/>' };
const formatOf = ({ headers, bytes }) => [headers.get('Content-Type').split(';')[0], parseResource(bytes).format];

test.each([
  ['', '*/*', 'json'],
  ['', 'application/xml', 'xml'],
  ['', 'application/xml+fhir', 'xml'],
  ['', 'text/html, application/xml;q=0.9, */*;q=0.8', 'xml'],
  ['', `${FHIR_XML};q=0.4, ${FHIR_JSON};fhirVersion=4.0;q=0.5`, 'json'],
  ['?_format=xml', FHIR_JSON, 'xml'],
  ['?_format=application/fhir+xml', FHIR_JSON, 'xml'],
  ['?_format=application%2Ffhir%2Bjson', FHIR_XML, 'json'],
])('metadata%s with Accept: %s is %s', async (query, Accept, format) => {
  expect(formatOf(await api.get(`metadata${query}`, { Accept }))).toEqual([`application/fhir+${format}`, format]);
});

test.each([
  ['application/fhir+json;charset=utf-8', 'json'],
  ['application/json+fhir', 'json'],
  ['Application/JSON; fhirVersion=4.0', 'json'],
  ['text/xml', 'xml'],
])('a body may be %s, and is answered in kind', async (contentType, format) => {
  const reply = await api.post('Patient', PATIENT[format], { 'Content-Type': contentType });
  expect([reply.status, formatOf(reply)[1]]).toEqual([201, format]);
});

test('a search says the same in XML as in JSON', async () => {
  const ihi = newIhi();
  await api.published(noteSubmission(ihi, { description: '<b>&"\n' }));
  const [json, xml] = await Promise.all(
    [FHIR_JSON, FHIR_XML].map((Accept) => api.get(`DocumentReference?${byIhi(ihi)}`, { Accept })),
  );
  expect(parseResource(xml.bytes).resource.entry).toEqual(json.json.entry);
});

test('errors are OperationOutcomes in the format asked for', async () => {
  for (const [path, token] of [['Patient/none'], ['Patient/none', ''], ['Observation']]) {
    const { resource, format } = parseResource((await api.get(path, { Accept: FHIR_XML, token })).bytes);
    expect([resource.resourceType, format]).toEqual(['OperationOutcome', 'xml']);
  }
});

test('other media types, versions, methods and routes are refused with a reason', async () => {
  expectRefusal(
    await api.leavingNothing(() => api.post('Patient', PATIENT.json, { Accept: 'text/turtle' })),
    406,
    FHIR_JSON,
  );
  expectRefusal(await api.get('metadata', { Accept: `${FHIR_JSON}; fhirVersion=3.0` }), 406, FHIR_JSON);
  expectRefusal(await api.post('Patient', PATIENT.json, { 'Content-Type': 'text/plain' }), 415, FHIR_JSON);
  expectRefusal(
    await api.post('Patient', PATIENT.json, { 'Content-Type': `${FHIR_JSON}; fhirVersion=5.0` }),
    415,
    'R4',
  );
  expectRefusal(await api.post('Patient', PATIENT.xml), 400, 'looks like XML');
  expectRefusal(await api.get('Observation/1'), 404, 'no such route');
  expectRefusal(await api.get('Patient/a%20b'), 404, 'not a FHIR id');
  const reply = await api.send('DELETE', 'Patient/1');
  expectRefusal(reply, 405, 'GET');
  expect(reply.headers.get('Allow')).toBe('GET, HEAD, PUT');
});
