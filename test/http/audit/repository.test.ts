import { afterAll, expect, test } from 'vitest';
import { backlog } from '../../../src/features/outbox/backlog.ts';
import { resendParked } from '../../../src/features/outbox/parked.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { Repository } from '../../../src/storage/store/repository.ts';
import { useApi } from '../../support/api.ts';
import { callerWith } from '../../support/callers.ts';
import { onWorkerd } from '../../support/gateway.ts';
import { eventually, startRecipient } from '../../support/recipient.ts';
import { expectRefusal } from '../../support/replies.ts';
import { subscriptionTo } from '../../support/subscription-resource.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const server = await startRecipient();
afterAll(server.stop);
const inbox = server.inbox('/fhir/AuditEvent');
const api = useApi({
  AUDIT_REPOSITORY_URL: `${server.origin}/fhir`,
  AUDIT_REPOSITORY_TOKEN: 'feed',
  NOTIFY_RETRY_MS: '20',
});

async function waiting() {
  if (onWorkerd) await (await api.gateway.miniflare.getWorker()).scheduled({ cron: '* * * * *' });
  return (await backlog(new Repository(api.gateway.database))).audit;
}

async function expectEveryRecordCopied() {
  await eventually(async () => expect(await waiting()).toBe(0));
  const stored = await api.gateway.sql("select id from resources where type = 'AuditEvent'");
  expect(new Set(inbox.accepted().map(({ resource }) => resource.id))).toEqual(new Set(stored.map(({ id }) => id)));
}

test('copies every record, refusals too, through an outage', async () => {
  inbox.status = 503;
  const { reference } = await api.stored(noteSubmission(newIhi()));
  await api.read(reference);
  await callerWith(api.gateway).get(reference);
  expect(await waiting()).toBe(3);

  inbox.status = 201;
  await expectEveryRecordCopied();
  const { resource, headers } = inbox.accepted()[0];
  expect(headers.authorization).toBe('Bearer feed');
  const { meta, entity, ...own } = await api.read(`AuditEvent/${resource.id}`);
  expect(resource).toMatchObject({ ...own, meta: { ...meta, source: `${api.baseUrl}/AuditEvent/${own.id}` } });
  const named = ({ what }) => what.reference ?? what.identifier.value;
  expect(resource.entity.map(named)).toEqual(entity.map(named));
  expect(inbox.accepted().filter(({ body }) => body.includes('"reference"'))).toEqual([]);
  await expectEveryRecordCopied();
});

test('parks records that the repository refuses, without holding up the others', async () => {
  inbox.refuses = ({ outcome }) => outcome !== '0';
  await Promise.all(Array.from({ length: 20 }, () => api.get('Patient/nobody')));
  const { id } = await api.stored(noteSubmission(newIhi()));
  await eventually(async () => {
    expect(await waiting()).toBe(0);
    expect((await backlog(new Repository(api.gateway.database))).parked).toBe(20);
    expect(inbox.accepted().some(({ body }) => body.includes(id))).toBe(true);
  });
  inbox.refuses = undefined;
  for await (const ids of resendParked(new Repository(api.gateway.database))) expect(ids).toHaveLength(20);
  await expectEveryRecordCopied();
});

test('a parked record is sent as an erasure has left it', async () => {
  const [ihi, repository] = [newIhi(), new Repository(api.gateway.database)];
  inbox.refuses = (record) => JSON.stringify(record).includes(ihi);
  const { patient } = await api.stored(noteSubmission(ihi));
  await api.get(`DocumentReference?${byIhi(ihi)}`);
  await eventually(async () => expect(await waiting()).toBe(0));
  expect((await backlog(repository)).parked).toBe(1);
  await erase(api.gateway, { patientId: patient }, { operator: 'tester', reason: 'test' }, OFFLINE_SETTINGS);
  for await (const [id] of resendParked(repository)) {
    await eventually(async () => expect(await waiting()).toBe(0));
    expect(inbox.accepted().find(({ resource }) => resource.id === id).body).toContain('erased');
  }
  expect((await backlog(repository)).parked).toBe(0);
});

test('takes no subscription when no endpoint is listed', async () => {
  const reply = await api.post('Subscription', subscriptionTo(inbox.url, 'patient=1'));
  expectRefusal(reply, 422, /NOTIFY_ENDPOINTS is not set/);
});
