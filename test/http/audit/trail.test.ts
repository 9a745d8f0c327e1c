import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { RATE_LIMITED_RECORDS_PER_HOUR } from '../../../src/features/audit/rate-limited.ts';
import { StoreUnavailable } from '../../../src/storage/store/errors.ts';
import { caller, callerWith, EVERY_SCOPE } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { clientThrough } from '../../support/intercepted.ts';
import { expectForbidden, expectHidden, expectLeadingReason } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, summarySubmission } from '../../support/synthetic.ts';

let gateway, admin, auditor, summary, other;
const as = (scope, claims) => caller(gateway, scope, claims);

beforeAll(async () => {
  gateway = await startGateway();
  admin = await as(EVERY_SCOPE, { sub: 'publisher' });
  auditor = await as('system/AuditEvent.rs', { sub: 'auditor' });
  summary = await admin.stored(summarySubmission(newIhi()));
  other = await admin.stored(noteSubmission(newIhi()));
  await (await as('user/*.rs', { sub: 'reader' })).get(summary.content);
  await (await as('user/*.rs', { sub: 'searcher', client_id: 'portal' })).get(
    `DocumentReference?patient=${summary.patient},${other.patient}`,
  );
  await (await as('patient/*.rs', { sub: 'neighbour', patient: other.patient })).get(summary.content);
});
afterAll(() => gateway.stop());

/** The users in the matching records, leaving out the auditor's own searches. */
async function usersIn(query) {
  const records = await auditor.listed(`AuditEvent?${query}&_count=100`);
  const users = records.map(({ agent }) => agent.find(({ requestor }) => requestor).who.identifier.value);
  return [...new Set(users)].filter((user) => user !== 'auditor').sort();
}

describe('searching the trail', () => {
  test("who has seen this patient's summary is one request", async () => {
    expect(await usersIn(`${byIhi(summary.ihi)}&subtype=ITI-68&outcome=0`)).toEqual(['reader']);
  });

  test('by patient, entity, agent, subtype, outcome and date', async () => {
    const everyone = ['neighbour', 'publisher', 'reader', 'searcher'];
    expect(await usersIn(`patient=Patient/${other.patient}`)).toEqual(['publisher', 'searcher']);
    expect(await usersIn(`entity=${summary.reference}`)).toEqual(everyone);
    expect(await usersIn('agent=portal')).toEqual(['searcher']);
    expect(await usersIn('agent:identifier=urn:mhd-gateway:dev|reader')).toEqual(['reader']);
    expect(await usersIn('agent:identifier=urn:other|reader')).toEqual([]);
    expect(await usersIn('subtype=urn:ihe:event-type-code|ITI-105')).toEqual(['publisher']);
    expect(await usersIn('outcome=4')).toEqual(['neighbour']);
    const anHourAgo = new Date(Date.now() - 3_600_000).toISOString();
    expect(await usersIn(`date=ge${anHourAgo}`)).toEqual(everyone);
    expect(await usersIn(`date=lt${anHourAgo}`)).toEqual([]);
  });

  test('needs its own scope', async () => {
    expectForbidden(await (await as('system/DocumentReference.* system/Patient.*')).get('AuditEvent'), /AuditEvent\.s/);
  });

  test('a patient sees their own records, which name no other patient', async () => {
    const patient = await as('patient/AuditEvent.rs', { patient: summary.patient, sub: 'auditor' });
    const { text } = await patient.get('AuditEvent?_count=100');
    expect(text).toContain('searcher');
    for (const secret of [other.patient, other.id]) expect(text).not.toContain(secret);

    const records = await auditor.get('AuditEvent?agent=searcher');
    expect(records.text).toContain(`${summary.patient}%2C${other.patient}`);
    const [foreign] = await auditor.listed(`AuditEvent?patient=${other.patient}`);
    expectHidden(await patient.get(`AuditEvent/${foreign.id}`));
  });
});

test('no route changes, deletes or forges a record', async () => {
  const [record] = await auditor.listed('AuditEvent?agent=reader');
  const path = `AuditEvent/${record.id}`;
  for (const method of ['PUT', 'PATCH', 'DELETE']) {
    expectLeadingReason(await admin.send(method, path, { ...record, outcome: '4' }), 405, /takes GET, HEAD\./);
  }
  expectLeadingReason(await admin.post('AuditEvent', record), 405, /takes GET, HEAD\./);
  const entry = [{ resource: { ...record, outcome: '4' }, request: { method: 'PUT', url: path } }];
  expect((await admin.post('', { resourceType: 'Bundle', type: 'transaction', entry })).status).toBe(400);
  expect((await auditor.get(path)).json).toEqual(record);
});

test('when a record cannot be written, nothing is released and nothing is published', async () => {
  const client = await clientThrough(gateway, (method, proceed, statements) => {
    const writesRecord = method === 'batch' && JSON.stringify(statements).includes('AuditEvent');
    return writesRecord ? Promise.reject(new StoreUnavailable('The disk is full.')) : proceed();
  });
  const note = noteSubmission(newIhi());
  const replies = [
    await client.get(summary.content),
    await client.get(summary.reference),
    await client.get(`DocumentReference?${byIhi(summary.ihi)}`),
    await client.get(`Patient/${summary.patient}/$summary`),
    await client.publish(note),
  ];
  for (const reply of replies) {
    expect([reply.status, reply.headers.get('etag')]).toEqual([503, null]);
    expect(await reply.json()).toMatchObject({
      issue: [{ details: { text: expect.stringMatching(/store is unavailable/) } }],
    });
  }
  expect(await admin.documentIds(note.ihi)).toEqual([]);
});

test('requests with no valid token are recorded, but cannot fill the store', async () => {
  const callers = [callerWith(gateway), callerWith(gateway, 'forged')];
  for (let round = 0; round < RATE_LIMITED_RECORDS_PER_HOUR + 10; round++) {
    const replies = await Promise.all(callers.map((who) => who.get(`DocumentReference?type=${'x'.repeat(4000)}`)));
    expect(replies.map(({ status }) => status)).toEqual([401, 401]);
  }

  const { json } = await auditor.get('AuditEvent?agent=anonymous&_count=100');
  const hour = json.entry[0].resource.recorded.slice(0, 13);
  const thisHour = json.entry.filter(({ resource }) => resource.recorded.startsWith(hour));
  // The test may straddle two hours.
  expect(json.total).toBeGreaterThanOrEqual(RATE_LIMITED_RECORDS_PER_HOUR);
  expect(thisHour.length).toBeLessThanOrEqual(RATE_LIMITED_RECORDS_PER_HOUR);
  expect(thisHour[0].resource.outcomeDesc).toMatch(/^401/);
  expect(JSON.stringify(thisHour[0].resource).length).toBeLessThan(2000);
});
