import { expect, test } from 'vitest';
import { serialise } from '../../../src/fhir/parse.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_JSON, FHIR_XML } from '../../support/callers.ts';
import { summaryOf } from '../../support/documents.ts';
import { errorsOf, expectRefusal } from '../../support/replies.ts';
import { newIhi } from '../../support/synthetic.ts';

const api = useApi();
const AU_CORE_PATIENT = 'http://hl7.org.au/fhir/core/StructureDefinition/au-core-patient';
const patient = { resourceType: 'Patient', active: true };

test('a summary gets its verdict with a 200, each issue with its line, and nothing is stored', async () => {
  const valid = await api.leavingNothing(() => api.post('Bundle/$validate', summaryOf(newIhi())));
  expect([valid.status, errorsOf(valid.json)]).toEqual([200, []]);

  const xml = serialise(
    summaryOf(newIhi(), ({ patient }) => delete patient.birthDate),
    'xml',
  );
  const invalid = await api.post('Bundle/$validate', xml, { 'Content-Type': FHIR_XML, Accept: FHIR_JSON });
  expectRefusal(invalid, 200, 'Bundle.entry[1].resource', 'birthDate');
  expect(invalid.json.issue[0].extension[0].url).toContain('operationoutcome-issue-line');
});

test('a profile is named in the query or in Parameters', async () => {
  const parameter = [
    { name: 'resource', resource: patient },
    { name: 'profile', valueUri: AU_CORE_PATIENT },
  ];
  expect(errorsOf((await api.post('Patient/$validate', patient)).json)).toEqual([]);
  expectRefusal(await api.post(`Patient/$validate?profile=${AU_CORE_PATIENT}`, patient), 200, 'gender');
  expectRefusal(await api.post('Patient/$validate', { resourceType: 'Parameters', parameter }), 200, 'gender');
});

test('a call that cannot be judged is a 400', async () => {
  expectRefusal(await api.post('Patient/$validate?profile=https://example.org/none', patient), 400, 'not compiled');
  expectRefusal(await api.post('Bundle/$validate', patient), 400, 'type in the URL');
  expectRefusal(await api.post('Bundle/$validate', '{'), 400, /line 1/i);
});
