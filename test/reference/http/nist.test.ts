import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { uuidAsOid } from '../../../src/fhir/ids.ts';
import { parseResource } from '../../../src/fhir/parse.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_JSON, FHIR_XML } from '../../support/callers.ts';
import { referencePath } from '../../support/reference-data.ts';
import { expectRefusal, locationsOf, matchesOf, succeeded, textsOf } from '../../support/replies.ts';

const api = useApi();
const read = (file) => readFileSync(referencePath('cases/nist', file), 'utf8');
const { cases } = JSON.parse(read('cases.json'));
const PATIENT = `patient.identifier=${encodeURIComponent('urn:oid:1.3.6.1.4.1.21367.13.20.1000|IHERED-2654')}`;
const AS_XML = { 'Content-Type': FHIR_XML, Accept: FHIR_JSON };

/** What each refusal's error must mention. NIST asserts only the status, which a wrong reason would also give. */
const REASONS = {
  Bad_Patient_Link: 'subject',
  Bad_Patient_Link_List: 'subject',
  Bad_Patient_Link_SubmissionSetTypeList: 'subject',
  Bad_Profile: 'Bundle.meta.profile',
  Bad_SourcePatientInfo_Link: 'sourcePatientInfo',
  Missing_ContentTypeCode: 'designationType',
  Missing_Document: /attachment.*url/,
  Missing_DocumentReference_with_reference: 'No DocumentReference describes',
  Missing_DocumentReference_without_reference: 'No DocumentReference describes',
  Missing_Format_Code: 'format',
  Missing_HealthcareFacilityTypeCode: 'facilityType',
  Missing_LanguageCode: 'language',
  Missing_MimeType: 'contentType',
  Missing_PatientID: 'subject',
  Missing_PatientID_Reference: 'subject',
  Missing_PatientID_SubmissionSetTypeList: 'subject',
  Missing_PracticeSettingCode: 'practiceSetting',
  Missing_Profile: 'Bundle.meta.profile',
  Missing_SourceId: 'sourceId',
  Missing_SourcePatientId: 'sourcePatientInfo',
  Missing_SubmissionSetTypeList: 'no SubmissionSet',
  Missing_SubmissionTime: 'date',
  Missing_TypeCode: /\btype\b/,
  Missing_UniqueId_Reference: 'masterIdentifier',
  Missing_UniqueId_SubmissionSetTypeList: 'no uniqueId',
};

let patientUrl;
beforeAll(async () => {
  patientUrl = `${api.baseUrl}/Patient/${succeeded(await api.post('Patient', read('patient.xml'), AS_XML)).json.id}`;
});

async function send({ normalised }, original) {
  const values = { patientResourceId: patientUrl, original };
  const xml = read(normalised)
    .replaceAll('@{RandomUUID}', () => crypto.randomUUID())
    .replace(/\$\{(\w+)\}/g, (_, name) => {
      values[name] ??= uuidAsOid(crypto.randomUUID());
      return values[name];
    });
  return { values, request: parseResource(xml).resource, reply: await api.post('', xml, AS_XML) };
}

async function expectTotals({ values }, { submissionSetSearchTotal, documentSearchTotal }) {
  const searches = [
    [`List?code=submissionset&identifier=${values.submissionSetUniqueId}`, submissionSetSearchTotal],
    ...[values.documentUniqueId1, values.documentUniqueId2 ?? values.documentUniqueId1].map((id) => [
      `DocumentReference?identifier=${id}`,
      documentSearchTotal,
    ]),
  ];
  for (const [search, total] of searches.filter(([, total]) => typeof total === 'number')) {
    const searchset = await api.read(`${search}&status=current&${PATIENT}`);
    expect([searchset.total, matchesOf(searchset).length, searchset.entry?.length ?? 0]).toEqual([total, total, total]);
    for (const { fullUrl, resource } of searchset.entry ?? [])
      expect(fullUrl).toBe(`${api.baseUrl}/${search.split('?')[0]}/${resource.id}`);
  }
}

async function expectAccepted({ request, reply }, needs) {
  expect(reply.status, reply.text).toBe(200);
  expect(reply.json.type).toBe('transaction-response');
  expect(locationsOf(reply.json).map((location) => location.split('/')[0])).toEqual(
    request.entry.map(({ resource }) => resource.resourceType),
  );

  for (const [place, { response }] of reply.json.entry.entries()) {
    expect(response.status).toMatch(/^201/);
    expect(textsOf(response.outcome)).toMatch(needs.includes('requestUrlIsUuid') ? /^$|fullUrl\.$/ : /^$/);
    const { resource } = request.entry[place];
    if (resource.resourceType !== 'DocumentReference') continue;
    const { id: _, ...submitted } = structuredClone(resource);
    delete submitted.content[0].attachment.url;
    expect(await api.read(response.location)).toMatchObject({ ...submitted, subject: { reference: patientUrl } });
  }
}

const ofKind = (wanted) => cases.filter(({ kind }) => kind === wanted).map((each) => [each.name, each]);

test('there are 43 cases', () => expect(ofKind('accept').length + ofKind('refuse').length).toBe(43));

test.each(ofKind('accept'))('accepts %s', async (_, { files: [first, second], expected, needs }) => {
  const sent = await send(first);
  await expectAccepted(sent, needs);
  if (!second) return expectTotals(sent, expected);

  const [original] = locationsOf(sent.reply.json);
  const related = await send(second, original);
  await expectAccepted(related, needs);
  expect((await api.read(locationsOf(related.reply.json)[0])).status).toBe(expected.newStatus);
  expect((await api.read(original)).status).toBe(expected.originalStatus);
});

test.each(ofKind('refuse'))('refuses %s', async (name, { files: [file], expected, suggestedErrorCode }) => {
  const sent = await api.leavingNothing(() => send(file));
  expectRefusal(sent.reply, 400, suggestedErrorCode, REASONS[name.split('/')[1]]);
  await expectTotals(sent, expected);
});
