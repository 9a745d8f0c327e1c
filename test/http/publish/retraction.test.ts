import { expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { FHIR_XML } from '../../support/callers.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { byIhi, newIhi, replacing, summarySubmission } from '../../support/synthetic.ts';

const api = useApi();
const status = 'entered-in-error';
const JSON_PATCH = { 'Content-Type': 'application/json-patch+json' };
const patch = ({ id }, body, headers) => api.send('PATCH', `DocumentReference/${id}`, body, headers);
const part = [
  { name: 'type', valueCode: 'replace' },
  { name: 'path', valueString: 'DocumentReference.status' },
  { name: 'value', valueCode: status },
];

async function putAsXml({ id }) {
  const { text } = await api.get(`DocumentReference/${id}?_format=xml`);
  return api.send('PUT', `DocumentReference/${id}`, text.replace('"current"', `"${status}"`), {
    'Content-Type': FHIR_XML,
  });
}

test.each([
  ['PUT', (document) => api.put({ ...document, status }, { 'If-Match': 'W/"1"' })],
  ['PUT in XML', putAsXml],
  ['JSON Patch', (document) => patch(document, [{ op: 'replace', path: '/status', value: status }], JSON_PATCH)],
  [
    'FHIRPath Patch',
    (document) => patch(document, { resourceType: 'Parameters', parameter: [{ name: 'operation', part }] }),
  ],
])('a document retracted by %s leaves every way out, and stays on record', async (_, retract) => {
  const ihi = newIhi();
  const document = await api.published(summarySubmission(ihi));
  const patient = document.subject.reference;
  expect(succeeded(await retract(document)).headers.get('ETag')).toBe('W/"2"');

  expectRefusal(await api.get(`Bundle/${document.id}`), 410, 'retracted');
  expectRefusal(await api.get(`${patient}/$summary`), 404, 'No current patient summary');
  expect(await api.found(`DocumentReference/$docref?patient=${patient}`)).toEqual([]);
  expect(await api.found(`Bundle?${byIhi(ihi)}`)).toEqual([]);
  expect(await api.foundIds(`DocumentReference?${byIhi(ihi)}&status=${status}`)).toEqual([document.id]);
  expect(await api.read(`DocumentReference/${document.id}/_history/1`)).toEqual(document);
});

test('a retraction can be repeated, and is not undone by a late retry of the publish or by a replacement', async () => {
  const submission = summarySubmission(newIhi());
  const document = await api.published(submission);
  succeeded(await api.put({ ...document, status }));
  succeeded(await api.put({ ...document, status }));
  await api.published(submission);

  expect(await api.read(`DocumentReference/${document.id}`)).toMatchObject({ status, meta: { versionId: '2' } });
  expectRefusal(await api.publish(summarySubmission(submission.ihi, replacing(document))), 409, 'no longer current');
});

test('nothing else can be changed', async () => {
  const document = await api.published(summarySubmission(newIhi()));
  const refused = (request) => api.leavingNothing(() => request);

  expectRefusal(await refused(api.put({ ...document, status: 'superseded' })), 422, 'DocumentReference.status');
  expectRefusal(
    await refused(api.put({ ...document, status, subject: { reference: 'Patient/other' } })),
    422,
    'DocumentReference.subject',
  );
  expectRefusal(
    await refused(patch(document, [{ op: 'remove', path: '/securityLabel' }], JSON_PATCH)),
    422,
    'only change allowed',
  );
  expectRefusal(await refused(patch(document, '[', JSON_PATCH)), 400, /line 1/i);
  expectRefusal(await refused(api.put({ ...document, status }, { 'If-Match': 'W/"2"' })), 412, 'If-Match');
  expectRefusal(
    await refused(api.send('PUT', 'DocumentReference/other', { ...document, status })),
    400,
    'DocumentReference.id',
  );
  expectRefusal(await refused(api.send('DELETE', `DocumentReference/${document.id}`)), 405, 'PATCH');
});
