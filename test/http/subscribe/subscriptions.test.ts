import { afterAll, describe, expect, test, vi } from 'vitest';
import { backlog } from '../../../src/features/outbox/backlog.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { Repository } from '../../../src/storage/store/repository.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { useApi } from '../../support/api.ts';
import { caller, FHIR_XML } from '../../support/callers.ts';
import { deny, recorded } from '../../support/consents.ts';
import { ihiOf, mrnOf } from '../../support/documents.ts';
import { onWorkerd } from '../../support/gateway.ts';
import { letterAbout, merge, stewardOf, summaryFor, unique, unmerge } from '../../support/identity.ts';
import { eventually, startRecipient, statusOf } from '../../support/recipient.ts';
import { errorsOf, expectForbidden, expectHidden, expectRefusal, succeeded } from '../../support/replies.ts';
import { EVERY_UPDATE, subscriptionTo, topicUrl } from '../../support/subscription-resource.ts';
import { byIhi, labelled, newIhi, noteSubmission, ofType, replacing, transactionOf } from '../../support/synthetic.ts';

const recipient = await startRecipient();
afterAll(recipient.stop);
const api = useApi({ NOTIFY_ENDPOINTS: `${recipient.origin}/hooks`, NOTIFY_RETRY_MS: '20', NOTIFY_TIMEOUT_MS: '2000' });

const SCOPE = 'system/Subscription.cruds system/DocumentReference.rs';
const newSubscriber = (scope = SCOPE, claims = {}) =>
  caller(api.gateway, scope, { client_id: crypto.randomUUID(), ...claims });
const forIhi = (ihi, more = '') => `DocumentReference?${byIhi(ihi)}${more}`;
const note = (ihi, elements) => api.stored(noteSubmission(ihi, elements));

/** Waits for what a timer brings. On Workers that is the cron trigger, which the test must pull. */
const inTime = (check) =>
  vi.waitFor(
    async () => {
      if (onWorkerd) await (await api.gateway.miniflare.getWorker()).scheduled({ cron: '* * * * *' });
      return check();
    },
    { timeout: 15_000, interval: 50 },
  );

async function subscribe(filter, options = {}, given = undefined, inbox = recipient.inbox()) {
  const who = given ?? (await newSubscriber());
  const reply = await who.post('Subscription', subscriptionTo(inbox.url, filter, options));
  expect(reply.status, reply.text).toBe(201);
  const path = `Subscription/${reply.json.id}`;
  const becomes = (status) => inTime(async () => expect((await who.read(path)).status).toBe(status));
  const set = async (status, elements) => who.put({ ...(await who.read(path)), status, ...elements });
  await becomes(inbox.status === 200 ? 'active' : 'error');
  return { who, inbox, path, becomes, set, created: reply.json };
}

describe.concurrent('notifications', () => {
  test('tell of a publish, its replacement and a retraction, for a patient who was not held yet', async () => {
    const ihi = newIhi();
    const { inbox, created, who, path } = await subscribe(forIhi(ihi));
    expect(created.status).toBe('requested');
    expect(inbox.attempts[0]).toMatchObject({ type: 'handshake', status: 'requested', events: [] });

    await note(newIhi());
    const submission = noteSubmission(ihi);
    const first = await api.stored(submission);
    succeeded(await api.publish(submission));
    const second = await note(ihi, replacing(first));
    succeeded(await api.retract(second));
    await inbox.told([first, second, first, second]);

    const requests = inbox
      .accepted()
      .slice(1)
      .map(({ resource }) => resource.entry[1]);
    expect(requests.map(({ request }) => request.method)).toEqual(['POST', 'POST', 'PUT', 'PUT']);
    expect(requests.filter(({ resource }) => resource)).toEqual([]);
    for (const { body } of inbox.attempts) expect(errorsOf(validate(body))).toEqual([]);

    const [status] = await who.found(`${path}/$status`);
    expect(statusOf(status)).toMatchObject({ type: 'query-status', 'events-since-subscription-start': '4' });
    const replay = await who.read(`${path}/$events?eventsSinceNumber=2&eventsUntilNumber=3&content=full-resource`);
    expect(errorsOf(validate(JSON.stringify(replay)))).toEqual([]);
    expect(statusOf(replay.entry[0].resource).events).toEqual([
      { number: 2, id: second.id },
      { number: 3, id: first.id },
    ]);
    expect(replay.entry.slice(1).map(({ resource }) => resource.status)).toEqual(['entered-in-error', 'superseded']);

    const records = await api.found(`AuditEvent?patient=${first.patient}&subtype=ITI-112`);
    expect(records).toHaveLength(4);
    expect(JSON.stringify(records[0])).toContain(path);
    expect(records[0].agent[0].network.address).toBe(recipient.origin);
  });

  test('tell of a retraction that takes the watched identifier away, and of nothing after it', async () => {
    const [ihi, mrn] = [newIhi(), mrnOf(unique())];
    const { inbox, who, path } = await subscribe(forIhi(ihi));
    await api.stored(letterAbout({ identifier: mrn }));
    const wrong = await api.stored(summaryFor([ihiOf(ihi), mrn]));
    succeeded(await api.retract(wrong));
    await api.stored(letterAbout({ identifier: mrn }));
    await inbox.told([wrong, wrong]);
    expect(statusOf((await who.found(`${path}/$status`))[0])['events-since-subscription-start']).toBe('2');
  });

  test('carry nothing, or the whole resource in the format asked for', async () => {
    const ihi = newIhi();
    const empty = await subscribe(forIhi(ihi), { content: 'empty' });
    const full = await subscribe(forIhi(ihi), { content: 'full-resource', channel: { payload: FHIR_XML } });
    const document = await note(ihi);
    await Promise.all([empty.inbox.told([{}]), full.inbox.told([document])]);
    expect(empty.inbox.attempts[1].body).not.toContain(document.id);
    expect(full.inbox.attempts[1].headers['content-type']).toBe(FHIR_XML);
    expect(full.inbox.attempts[1].resource.entry[1].resource.content[0].attachment.url).toBe(document.content);
  });

  test('apply the filters of a search, with the status that the event gave', async () => {
    const ihi = newIhi();
    const letters = await subscribe(forIhi(ihi, '&type=51852-2&status=current'), {
      topic: 'DocumentReference-PatientDependent',
    });
    const retractions = await subscribe(forIhi(ihi, '&status=entered-in-error'));
    await note(ihi, ofType('11488-4'));
    const letter = await note(ihi, ofType('51852-2'));
    succeeded(await api.retract(letter));
    const last = await note(ihi, ofType('51852-2'));
    await Promise.all([letters.inbox.told([letter, last]), retractions.inbox.told([letter])]);
  });

  test("tell of a SubmissionSet, and of every patient's documents", async () => {
    const [ihi, other] = [newIhi(), newIhi()];
    const sets = await subscribe(`List?code=submissionset&${byIhi(ihi)}`, { topic: 'SubmissionSet-PatientDependent' });
    const everybody = await subscribe('DocumentReference.type=34133-9', { topic: EVERY_UPDATE });
    await api.published(transactionOf([noteSubmission(ihi)]));
    await sets.inbox.told(await api.found(`List?${byIhi(ihi)}`));
    await everybody.inbox.told([await note(ihi, ofType('34133-9')), await note(other, ofType('34133-9'))]);
  });

  test('leave no trace of a restricted document, even for a token made in an emergency', async () => {
    const ihi = newIhi();
    const purpose = {
      ihe_iua: { purpose_of_use: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ActReason', code: 'BTG' }] },
    };
    const { inbox } = await subscribe(forIhi(ihi), {}, await newSubscriber(SCOPE, { extensions: purpose }));
    await note(ihi, labelled('R'));
    await inbox.told([await note(ihi)]);
  });

  test('are withheld when the patient has refused since the event', async () => {
    const ihi = newIhi();
    const { patient } = await note(ihi);
    const { inbox, who, path, becomes } = await subscribe(`patient=Patient/${patient}`);
    inbox.status = 503;
    const hidden = await note(ihi);
    await becomes('error');

    const steward = await stewardOf(api.gateway);
    const consent = await recorded(steward, patient, deny());
    inbox.status = 200;
    await becomes('active');
    expect(JSON.stringify(await who.read(`${path}/$events`))).not.toContain(hidden.id);
    succeeded(await steward.send('DELETE', `Consent/${consent.id}`));
    const shown = await note(ihi);
    await eventually(() => expect(inbox.events()).toEqual([{ number: 2, id: shown.id }]));
  });

  test('wait out an outage in order, while a hanging endpoint holds up nobody else', async () => {
    const ihi = newIhi();
    const [down, hanging, well] = await Promise.all([1, 2, 3].map(() => subscribe(forIhi(ihi))));
    down.inbox.status = 500;
    hanging.inbox.status = undefined;
    const documents = [await note(ihi), await note(ihi), await note(ihi)];
    await well.inbox.told(documents);
    await down.becomes('error');
    expect((await down.who.read(down.path)).error).toBe('The endpoint answered 500.');
    expect((await backlog(new Repository(api.gateway.database))).subscriptions).toBeGreaterThan(0);

    down.inbox.status = hanging.inbox.status = 200;
    await inTime(() => expect([down, hanging].map(({ inbox }) => inbox.events().length)).toEqual([3, 3]));
    await Promise.all([down.inbox.told(documents), hanging.inbox.told(documents), down.becomes('active')]);
    expect(await api.found(`AuditEvent?patient=${documents[0].patient}&subtype=ITI-112`)).toHaveLength(9);
  });

  test('do not follow a redirect, and send no event before a handshake succeeds', async () => {
    const ihi = newIhi();
    const [moved, elsewhere] = [recipient.inbox(), recipient.inbox()];
    Object.assign(moved, { status: 307, headers: { Location: elsewhere.url } });
    const { becomes } = await subscribe(forIhi(ihi), {}, undefined, moved);
    const document = await note(ihi);
    moved.status = 200;
    await becomes('active');
    await moved.told([document]);
    expect(moved.attempts.filter(({ type, isAccepted }) => type !== 'handshake' && !isAccepted)).toEqual([]);
    expect(elsewhere.attempts).toEqual([]);
  });

  test('include heartbeats, and a last one at the end', async () => {
    const { inbox, becomes, created } = await subscribe(forIhi(newIhi()), { heartbeat: 1 });
    await inTime(() => expect(inbox.attempts[1]).toMatchObject({ type: 'heartbeat', status: 'active' }));
    const sql = `update resources set body = replace(body, '${created.end}', '2020-01-01T00:00:00Z') where id = '${created.id}'`;
    await api.gateway.database.batch([{ sql, parameters: [] }]);
    await becomes('off');
    await eventually(() => expect(inbox.attempts.at(-1)).toMatchObject({ type: 'event-notification', status: 'off' }));
  });

  test('stop when turned off, and go on with new headers when restarted', async () => {
    const ihi = newIhi();
    const { inbox, who, path, set, becomes, created } = await subscribe(forIhi(ihi), {
      channel: { header: ['Authorization: Bearer first-secret'] },
    });
    expect(inbox.attempts[0].headers.authorization).toBe('Bearer first-secret');
    expectRefusal(await set('requested'), 422, /in error or off/);
    expectRefusal(await set('off', { criteria: topicUrl(EVERY_UPDATE) }), 422, /cannot change the topic/);
    expect(succeeded(await set('off')).json.status).toBe('off');
    await eventually(() => expect(inbox.attempts.at(-1).status).toBe('off'));
    await note(ihi);

    succeeded(await set('requested', { channel: { ...created.channel, header: ['X-Key: second-secret'] } }));
    await becomes('active');
    await inbox.told([await note(ihi)]);
    expect(inbox.attempts.at(-1).headers).toMatchObject({ 'x-key': 'second-secret' });
    expect(inbox.attempts.at(-1).headers.authorization).toBeUndefined();
    const shown = [created, await who.read(path), await who.read(`${path}/_history/1`), api.gateway.logs];
    expect(JSON.stringify([shown, await api.found(`AuditEvent?entity=${path}`)])).not.toContain('-secret');
  });

  test('follow a merge and an unmerge, and go with an erasure', async () => {
    const [kept, lost] = [newIhi(), newIhi()];
    const early = await subscribe(forIhi(lost));
    const [target, source] = [await note(kept), await note(lost)];
    const byId = await subscribe(`patient=${source.patient}`);
    const steward = await stewardOf(api.gateway);
    succeeded(await merge(steward, source.patient, target.patient, kept));
    const during = await note(kept);
    await Promise.all([early.inbox.told([source, during]), byId.inbox.told([during])]);

    const late = await subscribe(`patient=${source.patient}`);

    succeeded(await unmerge(steward, source.patient));
    await note(kept);
    const after = await note(lost);
    await Promise.all([early.inbox.told([source, during, after]), byId.inbox.told([during, after])]);

    await erase(api.gateway, { patientId: source.patient }, { operator: 'test', reason: 'test' }, OFFLINE_SETTINGS);
    for (const { who, path, created } of [early, byId, late]) {
      expectHidden(await who.get(path));
      expect(await api.gateway.sql(`select id from channels where id = '${created.id}'`)).toEqual([]);
    }
    expect(
      await api.gateway.sql(`select id from earlier_versions where body like '%${lost}%' and type = 'Subscription'`),
    ).toEqual([]);
  });
});

describe('subscribing', () => {
  const hook = `${recipient.origin}/hooks/a`;
  const filter = forIhi(newIhi());

  test.each([
    ['an endpoint on another path', subscriptionTo(`${recipient.origin}/hooksmith`, filter), /NOTIFY_ENDPOINTS/],
    ['an endpoint that climbs out', subscriptionTo(`${recipient.origin}/hooks/../other`, filter), /NOTIFY_ENDPOINTS/],
    ['an encoded climb', subscriptionTo(`${recipient.origin}/hooks/..%2fother`, filter), /NOTIFY_ENDPOINTS/],
    ['a user name', subscriptionTo(hook.replace('//', '//user@'), filter), /NOTIFY_ENDPOINTS/],
    ['an unknown topic', subscriptionTo(hook, filter, { topic: 'Other' }), /URL of a topic/],
    ['no patient', subscriptionTo(hook, 'type=60591-5'), /needs a filter by patient/],
    ['two patients', subscriptionTo(hook, 'patient=1,2'), /takes one value/],
    ['an unknown patient', subscriptionTo(hook, 'patient=nobody'), /names nobody/],
    ['an identifier with no system', subscriptionTo(hook, 'patient.identifier=123'), /system\|value/],
    ['a mistyped filter', subscriptionTo(hook, `${filter}&tpye=1`), /cannot be filtered by "tpye"/],
    ['an empty filter', subscriptionTo(hook, `${filter}&type=`), /empty/],
    ["another type's filter", subscriptionTo(hook, 'List?patient=1'), /for DocumentReference, not List/],
    ['another channel', subscriptionTo(hook, filter, { channel: { type: 'email' } }), /rest-hook/],
    ['another payload', subscriptionTo(hook, filter, { channel: { payload: 'text/plain' } }), /payload must be/],
    ['another content', subscriptionTo(hook, filter, { content: 'all' }), /empty, id-only, full-resource/],
    ['a reserved header', subscriptionTo(hook, filter, { channel: { header: ['Host: a'] } }), /Name: value/],
    ['a header of two lines', subscriptionTo(hook, filter, { channel: { header: ['A: b\r\nC: d'] } }), /Name: value/],
    ['an end in the past', subscriptionTo(hook, filter, { end: '2020-01-01T00:00:00Z' }), /in the future/],
    ['a status of its own', subscriptionTo(hook, filter, { status: 'active' }), /status requested/],
  ])('refuses %s', async (_, subscription, reason) => {
    expectRefusal(await api.post('Subscription', subscription), 422, reason);
  });

  test.each([['A: a-secret'], [['A: a-secret\u0000']], [[{ A: 'a-secret' }]], [[' A: a-secret\n']]])(
    'refuses the headers %j without repeating them',
    async (header) => {
      const reply = await api.post('Subscription', subscriptionTo(hook, filter, { channel: { header } }));
      expect(errorsOf(reply.json)).not.toEqual([]);
      expect(reply.text).toContain('channel.header');
      expect(reply.text).not.toContain('a-secret');
    },
  );

  test('refuses a listener that is not listed, and sends it nothing', async ({ onTestFinished }) => {
    const other = await startRecipient();
    onTestFinished(other.stop);
    const inbox = other.inbox();
    expectRefusal(await api.post('Subscription', subscriptionTo(inbox.url, filter)), 422, /NOTIFY_ENDPOINTS/);
    await subscribe(filter);
    expect(inbox.attempts).toEqual([]);
  });

  test('ends within a year', async () => {
    const { created } = await subscribe(filter, { end: '2999-01-01T00:00:00Z' });
    expect((Date.parse(created.end) - Date.now()) / 86_400_000).toBeCloseTo(365, 1);
  });

  test('needs the right to search for what it asks for', async () => {
    const [own, other] = [await note(newIhi()), await note(newIhi())];
    const blind = await newSubscriber('system/Subscription.cruds');
    expectForbidden(await blind.post('Subscription', subscriptionTo(hook, filter)), /DocumentReference\.s/);

    const app = await newSubscriber('patient/Subscription.cruds patient/DocumentReference.rs', {
      patient: own.patient,
    });
    for (const wanted of [`patient=${other.patient}`, 'patient=nobody', filter])
      expectForbidden(await app.post('Subscription', subscriptionTo(hook, wanted)), /these patients/);
    expectForbidden(
      await app.post('Subscription', subscriptionTo(hook, '', { topic: EVERY_UPDATE })),
      /these patients/,
    );
    await subscribe(`patient=${own.patient}`, {}, app);
  });

  test('keeps a subscription from everybody but its owner and a steward, who may only stop it', async () => {
    const { who, path, created, inbox } = await subscribe(filter);
    const [stranger, steward] = [await newSubscriber(), await stewardOf(api.gateway)];
    for (const suffix of ['', '/$status', '/$events', '/_history/1']) expectHidden(await stranger.get(path + suffix));
    expectHidden(await stranger.put({ ...created, status: 'off' }));
    expect(await stranger.found('Subscription')).toEqual([]);
    expect(await stranger.found('Subscription/$status')).toEqual([]);

    const query = new URLSearchParams({
      status: 'active',
      url: inbox.url,
      topic: created.criteria,
      'filter-criteria': filter,
    });
    expect(await who.foundIds(`Subscription?${query}`)).toEqual([created.id]);
    expect(await who.found('Subscription/$status?status=active&status=error')).toHaveLength(1);
    succeeded(await steward.put({ ...created, status: 'off' }));
    expectForbidden(await steward.put(created), /Only its owner/);
  });

  test('lists the topics', async () => {
    const topics = await api.found('Basic?code=SubscriptionTopic&status=active');
    expect(topics).toHaveLength(6);
    for (const topic of topics) expect(errorsOf(validate(JSON.stringify(topic)))).toEqual([]);
    const [one, ...more] = await api.found(`Basic?code=SubscriptionTopic&url=${topicUrl(EVERY_UPDATE)}`);
    expect([await api.read(`Basic/${one.id}`), more]).toEqual([one, []]);
    expect(await api.found('Basic?resource=List')).toHaveLength(2);
    expectRefusal(await api.get('Basic?title=x'), 400, /searched by/);
  });
});
