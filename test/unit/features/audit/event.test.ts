import { expect, test } from 'vitest';
import { auditEvent } from '../../../../src/features/audit/event.ts';

const issuer = 'https://login.example';
const clinician = { issuer, subject: 'u1', userName: 'Synthetic User', clientId: 'app', tokenId: 'a b' };
const search = {
  id: 'e1',
  kind: 'ITI-67',
  recorded: 0,
  status: 200,
  actor: clinician,
  query: 'DocumentReference?patient=p1',
  patientId: 'p1',
  resources: ['DocumentReference/d1', 'DocumentReference/d2'],
};
const requestors = (event) => event.agent.filter((agent) => agent.requestor);
const queryOf = (event) => event.entity.find((entity) => entity.query);

test('names the user, the client, the patient and every document', () => {
  const event = auditEvent(search);
  expect(event.agent[0].who).toEqual({ identifier: { system: issuer, value: 'app' } });
  expect(requestors(event)).toMatchObject([
    {
      who: { identifier: { system: issuer, value: 'u1' }, display: 'Synthetic User' },
      policy: ['urn:ietf:params:oauth:jti:a%20b'],
    },
  ]);
  expect(event.entity.flatMap((entity) => entity.what?.reference ?? [])).toEqual(['Patient/p1', ...search.resources]);
  expect(atob(queryOf(event).query)).toBe(search.query);
});

test('a client that acts for itself is the requestor, and there is no user', () => {
  const event = auditEvent({ ...search, actor: { issuer, subject: 'app', clientId: 'app' } });
  expect(event.agent).toHaveLength(2);
  expect(requestors(event)).toMatchObject([{ who: { identifier: { value: 'app' } } }]);
});

test.each([
  [201, undefined, '0', undefined],
  [403, 'forbidden', '4', '403 forbidden'],
  [503, undefined, '8', '503'],
])('status %i is recorded as the outcome', (status, reason, outcome, outcomeDesc) => {
  const event = auditEvent({ ...search, status, reason });
  expect([event.outcome, event.outcomeDesc]).toEqual([outcome, outcomeDesc]);
});

test('marks an emergency', () => {
  const event = auditEvent({ ...search, actor: { ...clinician, emergency: 'BTG' } });
  expect(event.purposeOfEvent).toMatchObject([{ coding: [{ code: 'BTG' }] }]);
  expect(auditEvent(search).purposeOfEvent).toBeUndefined();
});

test.each(['access_token', 'access%5Ftoken'])('a token sent in the query as %s is not kept', (name) => {
  const { description, query } = queryOf(auditEvent({ ...search, query: `List?${name}=secret&patient=p1` }));
  expect([description, atob(query)]).toEqual(Array(2).fill(`List?${name}=removed&patient=p1`));
});

test("a caller's text cannot make a record large", () => {
  const long = '😀\u0000'.repeat(100_000);
  const event = auditEvent({ ...search, query: long, requestId: long, address: long, actor: { description: long } });
  expect(JSON.stringify(event).length).toBeLessThan(30_000);
  expect(JSON.stringify(event)).not.toMatch(/\\u/);
});
