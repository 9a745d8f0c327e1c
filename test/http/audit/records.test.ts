import { afterAll, beforeAll, expect, test } from 'vitest';
import { AUDITED_REQUESTS, recordsOf } from '../../support/audited-requests.ts';
import { startGateway } from '../../support/gateway.ts';
import { byIhi, newIhi, submissionOf } from '../../support/synthetic.ts';

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

const referencesIn = ({ entity }) => entity.flatMap(({ what }) => what?.reference ?? []);
const agentsOf = ({ agent }) => agent.flatMap(({ who }) => who.identifier?.value ?? []);

test.each(AUDITED_REQUESTS)('%s is recorded once, as %s', async (_, subtype, namesDocument, request) => {
  const { held, reply, records, token } = await recordsOf(gateway, request);
  expect(reply.status, reply.text).toBeLessThan(400);
  expect(records).toMatchObject([{ outcome: '0' }]);

  const [record] = records;
  expect(record.subtype[0].code).toBe(subtype);
  expect(agentsOf(record)).toEqual(subtype === 'disclose' ? ['anonymous'] : ['app', 'clinician']);
  expect(record.agent[1].network.address).toBe(gateway.baseUrl);
  expect(referencesIn(record)).toContain(`Patient/${held.patient}`);
  expect(referencesIn(record).includes(held.reference)).toBe(namesDocument);
  for (const secret of [token.split('.')[2], held.patientResource.name[0].family]) {
    expect(JSON.stringify([record, gateway.logs])).not.toContain(secret);
  }
});

test.each([
  ['a retrieval without the scope', 'user/List.s', '403 forbidden', (who, { content }) => who.get(content)],
  ['a retrieval outside the filter', 'user/*.r?type=x', '404 not-found', (who, { content }) => who.get(content)],
  ['a search without the scope', 'user/*.r', '403 forbidden', (who, { ihi }) => who.get(`List?${byIhi(ihi)}`)],
  ['a malformed search', 'user/*.s', '400 value', (who, { patient }) => who.get(`List?patient=${patient}&date=x`)],
  [
    '$summary outside the filter',
    'user/*.r?type=x',
    '404 not-found',
    (who, { ihi }) => who.get(`Patient/$summary?${byIhi(ihi).replace('patient.', '')}`),
  ],
  [
    'a link outside the filter',
    'user/*.r?type=x __share',
    '404 not-found',
    (who, { reference }) => who.post('share-links', { document: reference }),
  ],
])('%s is recorded against the patient', async (_, scope, outcomeDesc, request) => {
  const { held, records } = await recordsOf(gateway, request, scope);
  expect(records).toMatchObject([{ outcome: '4', outcomeDesc }]);
  expect(agentsOf(records[0])).toEqual(['app', 'clinician']);
  expect(referencesIn(records[0])).toContain(`Patient/${held.patient}`);
});

test('a refused publish is recorded with its reason, and none of its content', async () => {
  const bytes = Buffer.from('{"resourceType":"Bundle","type":"document","private-text":1}');
  const { reply, records } = await recordsOf(gateway, (who) =>
    who.publish(submissionOf(newIhi(), bytes, 'application/fhir+json')),
  );
  expect(reply.text).toContain('private-text');
  expect(records).toMatchObject([{ outcome: '4', outcomeDesc: expect.stringMatching(/^422 \w/) }]);
  expect(JSON.stringify(records)).not.toContain('private-text');
});
