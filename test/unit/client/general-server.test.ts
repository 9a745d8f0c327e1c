import { expect, test } from 'vitest';
import { createClient } from '../../../src/client/client.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { sample } from '../fhir/support.ts';

const identifier = { system: 'urn:oid:2.999.3', value: 'synthetic' };
const letter = { name: 'letter.txt', patient: { identifier } };

/** As HAPI does, it stores whatever it is sent, holds no Patient to search by, and may reuse a search's answer. */
async function generalServer() {
  const [transactions, answers] = [[], new Map()];
  const documents = () => transactions.map(({ entry }, id) => ({ ...entry[1].resource, id: String(id) }));
  const { origin } = await startMockServer(({ method, url, headers, body }) => {
    if (method === 'POST') {
      const location = `DocumentReference/${transactions.push(JSON.parse(body)) - 1}`;
      return { body: { resourceType: 'Bundle', entry: [{}, { response: { status: '201', location } }] } };
    }
    if (!answers.has(url) || headers['cache-control'] === 'no-cache')
      answers.set(url, /patient/i.test(url) ? [] : documents().map((resource) => ({ resource })));
    return { body: { resourceType: 'Bundle', entry: answers.get(url) } };
  });
  return { client: createClient({ baseUrl: origin }), transactions };
}

test.each([
  ['a summary', sample, {}],
  ['a letter', 'A letter', letter],
])('%s for a patient whom the server does not hold is stored once, with a warning', async (_, content, options) => {
  const { client, transactions } = await generalServer();
  const results = [await client.publish(content, options), await client.publish(content, options)];
  expect(transactions).toHaveLength(1);
  const { system, value, use } = transactions[0].entry[1].resource.masterIdentifier;
  const issues = [{ severity: 'warning', details: { text: expect.stringContaining(`identifier=${system}|${value}`) } }];
  expect(results).toMatchObject([true, false].map((isNew) => ({ reference: 'DocumentReference/0', isNew, issues })));
  expect(use).toBe('usual');
});

test("another patient's document with the same identifier is not taken for this one", async () => {
  const { client } = await generalServer();
  const options = { ...letter, identifier: { system: 'urn:oid:2.999.4', value: '1' } };
  await client.publish('A letter', options);
  const patient = { identifier: { ...identifier, value: 'other' } };
  expect(await client.publish('A letter', { ...options, patient })).toMatchObject({ isNew: true });
});

test.each([
  ['a file that describes no patient', 'A letter', letter],
  ['a document whose Patient lacks the identifier', sample, { patient: { identifier } }],
])('registerPatient sends a Patient with the identifier that is named, for %s', async (_, content, options) => {
  const { client, transactions } = await generalServer();
  await client.publish(content, { ...options, registerPatient: true });
  const [, document, , patient] = transactions[0].entry;
  expect(patient.resource.identifier).toContainEqual(identifier);
  expect(new URLSearchParams(patient.request.ifNoneExist).get('identifier')).toBe('urn:oid:2.999.3|synthetic');
  expect(document.resource.subject.reference).toBe(patient.fullUrl);
});
