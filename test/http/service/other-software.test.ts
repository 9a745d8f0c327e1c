// What HAPI's server and IPF were found to need, each as a rule that holds without them.
import { afterAll, describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/client.ts';
import { useApi } from '../../support/api.ts';
import { summaryFor, token } from '../../support/identity.ts';
import { crossReference, feed, feedMessage, newIdentifier, patientWith } from '../../support/patient-feeds.ts';
import { eventually, startRecipient } from '../../support/recipient.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { subscriptionTo } from '../../support/subscription-resource.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const recipient = await startRecipient();
afterAll(recipient.stop);
const api = useApi({ NOTIFY_ENDPOINTS: recipient.origin });

const claimsOf = ({ meta }) => (meta?.profile ?? []).map((url) => url.split('/').at(-1));
const newestRecord = async (subtype) => (await api.found(`AuditEvent?subtype=${subtype}&_count=1`))[0];
const dataOf = ({ entity }) => entity.filter(({ type }) => type.code === '2');

describe('a reply declares the profile that it meets', () => {
  test('ITI-66 and ITI-67, with matches or none', async () => {
    const ihi = newIhi();
    await api.stored(noteSubmission(ihi));
    for (const patient of [byIhi(ihi), byIhi(newIhi())]) {
      expect(claimsOf(await api.read(`List?${patient}`))).toEqual(['IHE.MHD.FindDocumentListsResponseMessage']);
      expect(claimsOf(await api.read(`DocumentReference?${patient}`))).toEqual([
        'IHE.MHD.FindDocumentReferencesResponseMessage',
      ]);
    }
    expect(claimsOf(await api.read(`List?${byIhi(ihi)}&_elements=status`))).toEqual([]);
    for (const more of ['_include=DocumentReference:subject', 'unknown=1']) {
      const found = await api.read(`DocumentReference?${byIhi(ihi)}&${more}`);
      expect([found.entry.length, claimsOf(found)]).toEqual([2, []]);
    }
  });

  test('ITI-78 and ITI-83', async () => {
    const identifier = newIdentifier();
    succeeded(await feed(api, patientWith([identifier])));
    expect(claimsOf(await api.read(`Patient?identifier=${token(identifier)}`))).toEqual([
      'IHE.PDQm.QueryPatientResourceResponseMessage',
    ]);
    expect(claimsOf((await crossReference(api, identifier)).json)).toEqual(['IHE.PIXm.Query.Parameters.Out']);
  });

  test.each([
    ['a whole Patient', [], {}, ['IHE.PDQm.MatchParametersOut']],
    ['an identifier with no system', [{ value: '7' }], {}, []],
    ['a name with no words', [], { name: [{ use: 'usual' }] }, []],
  ])('ITI-119, of %s', async (_, others, demographics, claims) => {
    const identifier = newIdentifier();
    succeeded(await feed(api, patientWith([identifier, ...others], demographics)));
    const { json } = succeeded(await api.post('Patient/$match', { resourceType: 'Patient', identifier: [identifier] }));
    expect([json.total, claimsOf(json)]).toEqual([1, claims]);
  });
});

test('a masterIdentifier that is taken from the document has the use that MHD 4.2.3 needs', async () => {
  const submission = summaryFor([newIdentifier()]);
  delete submission.resource.masterIdentifier;
  const { reference } = await api.stored(submission);
  expect((await api.read(reference)).masterIdentifier.use).toBe('usual');
});

test.each([true, false])(
  'a plain file for a new patient gets no warning here (registering: %s)',
  async (registerPatient) => {
    const client = createClient({ baseUrl: api.baseUrl, token: await api.gateway.token({ scope: 'system/*.cruds' }) });
    const identifier = newIdentifier();
    const options = { name: 'letter.txt', patient: { identifier }, registerPatient };
    expect(await client.publish('A letter', options)).toMatchObject({ isNew: true, issues: [] });
    expect(await api.found(`Patient?identifier=${token(identifier)}`)).toHaveLength(1);
  },
);

describe('DSUBm', () => {
  test('subscribing, reading and notifying are audited as its profiles say', async () => {
    const [ihi, inbox] = [newIhi(), recipient.inbox()];
    await api.stored(noteSubmission(ihi));
    const { json } = succeeded(await api.post('Subscription', subscriptionTo(inbox.url, byIhi(ihi))));
    const reference = `Subscription/${json.id}`;
    expect(dataOf(await newestRecord('ITI-110'))).toMatchObject([{ what: { reference }, role: { code: '20' } }]);

    await api.read(reference);
    const read = await newestRecord('ITI-113');
    expect([read.action, dataOf(read)]).toMatchObject(['R', [{ what: { reference } }]]);

    const document = await api.stored(noteSubmission(ihi));
    await eventually(() => expect(inbox.events()).toHaveLength(1));
    const { identifier } = inbox.accepted().at(-1).resource;
    const notified = await newestRecord('ITI-112');
    expect(identifier.value).toContain(json.id);
    expect(dataOf(notified)).toMatchObject([{ what: { type: 'Bundle', identifier }, role: { code: '20' } }]);
    expect(notified.entity.map(({ what }) => what.reference)).toContain(document.reference);
  });

  test('reading a topic is audited as ITI-114', async () => {
    const reference = `Basic/${(await api.found('Basic'))[0].id}`;
    await api.read(reference);
    const [read] = await api.found(`AuditEvent?subtype=ITI-114&entity=${reference}`);
    expect([read.action, dataOf(read)]).toMatchObject(['R', [{ what: { reference } }]]);
  });

  test.each([
    ['_summary=false', { match: 6 }],
    ['_total=accurate', { match: 6 }],
    ['_summary=count', {}],
    ['_summary=true', { match: 6, outcome: 1 }],
  ])('a topic search takes %s', async (parameter, modes) => {
    const { total, entry = [] } = await api.read(`Basic?code=SubscriptionTopic&${parameter}`);
    const counted = {};
    for (const { search } of entry) counted[search.mode] = (counted[search.mode] ?? 0) + 1;
    expect([total, counted]).toEqual([6, modes]);
  });

  test('the channel-type extension may name rest-hook, and no other channel', async () => {
    const url = 'http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/backport-channel-type';
    const subscribe = (code, system = 'http://terminology.hl7.org/CodeSystem/subscription-channel-type') => {
      const channel = { _type: { extension: [{ url, valueCoding: { system, code } }] } };
      return api.post('Subscription', subscriptionTo(recipient.inbox().url, byIhi(newIhi()), { channel }));
    };
    expect((await subscribe('rest-hook')).status).toBe(201);
    expectRefusal(await subscribe('websocket'), 422, /only channel is rest-hook/);
    expectRefusal(await subscribe('rest-hook', 'urn:oid:2.999'), 422, /only channel is rest-hook/);
  });
});

test("ITI-93's record gives the message's type the display that PMIR fixes", async () => {
  succeeded(await api.post('$process-message', feedMessage({ ...patientWith([newIdentifier()]), id: 'fed' })));
  const { entity } = await newestRecord('ITI-93');
  expect(entity.at(-1).type).toMatchObject({ code: 'MessageHeader', display: 'MessageHeader' });
});
