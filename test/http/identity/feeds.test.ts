import { beforeAll, describe, expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { caller } from '../../support/callers.ts';
import { ihiOf, medicareOf } from '../../support/documents.ts';
import {
  ALDA,
  BORIS,
  clinicOf,
  letterAbout,
  MISMATCH,
  openReviews,
  person,
  stewardOf,
  token,
  unique,
  unmerge,
} from '../../support/identity.ts';
import { feed, feedMessage, newIdentifier, patientWith, replacedBy } from '../../support/patient-feeds.ts';
import { expectForbidden, expectRefusal, succeeded, textsOf } from '../../support/replies.ts';
import { newIhi } from '../../support/synthetic.ts';

const api = useApi({ ACCESS_POLICY: 'network' });
let steward, other;
beforeAll(async () => {
  [steward, other] = [await stewardOf(api.gateway), await clinicOf(api.gateway, 'other')];
});

const MARRIED = person('Alda', 'Testcase', 'female', ALDA.birthDate);
const holderOf = async (identifier) => (await api.found(`Patient?identifier=${token(identifier)}`))[0];
const statusesOf = async (replies) => (await Promise.all(replies)).map(({ status }) => status).sort();

describe('conditional update', () => {
  const put = (query, elements, who = api, headers = {}) =>
    who.send('PUT', `Organization?${query}`, { resourceType: 'Organization', ...elements }, headers);

  test("follows FHIR's rules for none, one and several matches, and for an id in the body", async () => {
    const [name, id] = [unique(), unique()];
    expect(await put(`name=${name}`, { name, id })).toMatchObject({ status: 201, json: { id } });
    expect(await put(`name=${name}&_format=json`, { name, active: true })).toMatchObject({
      status: 200,
      json: { id, active: true },
    });
    expectRefusal(await put(`name=${name}`, { name, id: 'another' }), 400, 'another id');
    expectRefusal(await put('name=nobody', { name, id }), 409, 'does not match the query');
    expectRefusal(await put(`name=${name}`, { name }, api, { 'If-Match': 'W/"1"' }), 412, 'If-Match');
    expectForbidden(await put(`name=${name}`, { name }, other), /another owner/);
    expectForbidden(
      await put(`name=${name}`, { name }, await clinicOf(api.gateway, 'clinic', undefined, 'system/*.u')),
      /Organization\.s/,
    );
    for (const query of ['', 'colour=red']) expectRefusal(await put(query, { name }), 400, 'only search parameters');
    succeeded(await api.post('Organization', { resourceType: 'Organization', name }));
    expectRefusal(await put(`name=${name}`, { name }), 412, 'multiple-matches');
  });

  test('of several at once, one creates, also when the query has been used before', async () => {
    const name = unique();
    for (let round = 0; round < 2; round++) {
      expect(await statusesOf([1, 2, 3, 4].map(() => put(`name=${name}`, { name })))).toEqual([200, 200, 200, 201]);
      succeeded(await put(`name=${name}`, { name: 'Renamed' }));
    }
    const patient = patientWith([newIdentifier()], ALDA);
    expect(await statusesOf([1, 2, 3, 4].map(() => feed(api, patient)))).toEqual([200, 200, 200, 201]);
  });

  test('cannot be used to list patients', async () => {
    expectForbidden(
      await api.send('PUT', 'Patient?gender=female', { resourceType: 'Patient' }),
      /Only a steward can list/,
    );
  });
});

describe('ITI-104', () => {
  test("a revision keeps other sources' identifiers, and shows them only to a reader", async () => {
    const [own, ihi] = [newIdentifier(), ihiOf(newIhi())];
    const added = await feed(api, { ...patientWith([own, ihi], ALDA), id: '2' });
    expect([added.status, added.json.id === '2']).toEqual([201, false]);
    const source = await clinicOf(api.gateway, 'clinic', undefined, 'system/Patient.u');
    const revised = await feed(source, { ...patientWith([own], MARRIED), id: '2' });
    expect([revised.status, revised.json.resourceType]).toEqual([200, 'OperationOutcome']);
    expect(await holderOf(ihi)).toMatchObject({ id: added.json.id, identifier: [own, ihi], ...MARRIED });
  });

  test('a mistyped identifier does not turn a patient into a stranger', async () => {
    const identifier = [newIdentifier()];
    const { id } = (await feed(api, patientWith(identifier, ALDA))).json;
    expectRefusal(await api.leavingNothing(() => feed(api, patientWith(identifier, BORIS))), 422, MISMATCH);
    expect(await openReviews(steward, id)).toEqual(['demographics-refused']);
  });

  test("refuses a family's number, a body without the identifier, and another Patient's id", async () => {
    const [one, two] = [patientWith([newIdentifier()]), patientWith([newIdentifier()])];
    const { id } = (await feed(api, one)).json;
    succeeded(await feed(api, two));
    expectRefusal(await feed(api, { ...two, id }), 400, 'another id');
    expectRefusal(await feed(api, patientWith([{ ...newIdentifier(), use: 'old' }])), 422, 'an old one cannot add');
    expectRefusal(await feed(api, patientWith([medicareOf('2123456701')])), 400, 'must name one person');
    expectRefusal(
      await api.send('PUT', `Patient?identifier=${token(one.identifier[0])}`, two),
      400,
      'must have the identifier',
    );
  });

  test("a steward's link merges, once, and anybody else's opens a review", async () => {
    const [losing, surviving] = [ihiOf(newIhi()), ihiOf(newIhi())];
    const { patient } = await api.stored(letterAbout({ identifier: losing }));
    const { id } = (await feed(api, patientWith([surviving], ALDA))).json;
    const request = patientWith([losing], replacedBy({ identifier: surviving }));

    expect(textsOf((await feed(api, request, { Prefer: 'return=OperationOutcome' })).json)).toMatch(
      /nothing is merged/,
    );
    expect(await openReviews(steward, patient)).toEqual(['merge-requested']);
    const unsaid = patientWith([losing], replacedBy({ reference: `Patient/${id}` }));
    expectRefusal(await feed(steward, unsaid), 422, 'different IHIs', 'other.identifier');
    expect(await feed(steward, request)).toMatchObject({ status: 200, json: { id: patient, active: false } });
    expect((await api.leavingNothing(() => feed(steward, request))).json.id).toBe(patient);
    expectRefusal(await feed(api, request), 409, 'has been merged');
    expect(await api.foundIds(`DocumentReference?patient=${id}`)).toHaveLength(1);

    succeeded(await feed(api, patientWith([surviving], MARRIED)));
    expect(await holderOf(losing)).toMatchObject({ id, ...MARRIED });
  });
});

describe('ITI-93', () => {
  const send = (who, ...changes) => who.post('$process-message', feedMessage(...changes));
  const fed = (demographics = ALDA, id = unique().slice(0, 8)) => ({
    ...patientWith([newIdentifier()], demographics),
    id,
  });
  const held = ({ identifier }) => holderOf(identifier[0]);
  const into = (source, target) => ({ ...source, ...replacedBy({ reference: `Patient/${target.id}` }) });
  const warningsIn = (reply) => textsOf(succeeded(reply).json.entry[0].resource.contained?.[0]);

  test('creates and updates, and a message that is sent again undoes nothing', async () => {
    const patient = fed();
    const first = feedMessage(patient);
    expect(succeeded(await api.post('$process-message', first)).json.entry).toMatchObject([
      {
        resource: {
          eventUri: 'urn:ihe:iti:pmir:2019:patient-feed-response',
          response: { identifier: first.entry[0].resource.id, code: 'ok' },
        },
      },
    ]);
    const { id } = await held(patient);
    const corrected = { ...patient, ...MARRIED, identifier: [{ ...patient.identifier[0], value: '1002' }] };
    succeeded(await send(api, corrected));
    succeeded(await api.leavingNothing(() => api.post('$process-message', first)));
    expect(await held(corrected)).toMatchObject({ id, identifier: corrected.identifier, ...MARRIED });
  });

  test('the same message several times at once makes one Patient', async () => {
    const patient = fed();
    const message = feedMessage(patient);
    expect(await statusesOf([1, 2, 3].map(() => api.post('$process-message', message)))).toEqual([200, 200, 200]);
    expect((await held(patient)).meta.versionId).toBe('1');
  });

  test("two senders' ids never meet, and each can publish by its own", async () => {
    const [chosen, one, two] = [fed(MARRIED, '7'), fed(ALDA, '7'), fed(BORIS, '7')];
    succeeded(await steward.put(chosen));
    for (const [who, patient] of [
      [api, one],
      [other, two],
    ]) {
      succeeded(await send(who, patient));
      const letter = await who.stored(letterAbout({ reference: 'Patient/7' }));
      succeeded(await who.retract(letter));
      expect((await who.stored(letterAbout({ reference: 'Patient/7' }))).patient).toBe((await held(patient)).id);
    }
    expect(await Promise.all([chosen, one, two].map(held))).toMatchObject([{ id: '7', ...MARRIED }, ALDA, BORIS]);
  });

  test('one refused entry leaves the whole message unapplied', async () => {
    const [known, second] = [fed(), fed()];
    succeeded(await send(api, known, second));
    for (const [who, entry, status, reason] of [
      [api, { ...known, ...BORIS }, 422, MISMATCH],
      [api, { ...known, identifier: second.identifier }, 409, 'more than one patient'],
      [steward, into(known, fed()), 422, 'names no Patient'],
    ]) {
      const reply = await api.leavingNothing(() => send(who, fed(), entry));
      expectRefusal(reply, status, reason, 'Bundle.entry[1].resource.entry[1].resource');
      expect(textsOf(reply.json)).toMatch(/Nothing in the message was applied/);
    }
  });

  test('merges into a Patient of the same message, and records each resource that moved', async () => {
    const [known, unknown, survivor] = [fed(), fed(), fed(MARRIED)];
    succeeded(await send(steward, known));
    const letter = await steward.stored(letterAbout({ reference: `Patient/${known.id}` }));
    const message = feedMessage(into(known, survivor), into(unknown, survivor), survivor);
    const reply = succeeded(await steward.post('$process-message', message));
    const { id } = await held(survivor);
    expect([(await held(known)).id, (await held(unknown)).id]).toEqual([id, id]);
    expect(await api.foundIds(`DocumentReference?patient=${id}`)).toEqual([letter.id]);

    const [moved] = await steward.found(`AuditEvent?entity=${letter.reference}&subtype=update`);
    expect(JSON.stringify(moved)).toContain(reply.headers.get('x-request-id'));
    expect((await steward.found(`AuditEvent?patient=${id}&subtype=ITI-93`))[0]).toMatchObject({
      type: { code: '110110' },
      entity: [
        { what: { reference: `Patient/${id}` } },
        { what: { identifier: { value: message.entry[0].resource.id } }, type: { code: 'MessageHeader' } },
      ],
    });

    succeeded(await send(steward, into(known, survivor)));
    expectRefusal(await send(steward, known), 409, 'has been merged');
    succeeded(await unmerge(steward, letter.patient));
    succeeded(await steward.post('$process-message', message));
    expect((await held(known)).id).toBe(letter.patient);
  });

  test('says what was applied when a merge that had to wait is refused', async () => {
    const [source, target] = [fed(), fed()].map((each) => ({ ...each, identifier: [ihiOf(newIhi())] }));
    succeeded(await send(steward, source));
    const reply = await send(steward, target, into(source, target));
    expectRefusal(reply, 422, 'different IHIs');
    expect(reply.json.issue.at(-1).expression).toEqual(['Bundle.entry[1].resource.entry[0].resource']);
    succeeded(await send(steward, { ...source, ...replacedBy({ identifier: target.identifier[0] }) }));
    expect((await held(source)).id).toBe((await held(target)).id);
  });

  test("a delete, and a merge that is not a steward's, draw a warning", async () => {
    const [source, target] = [fed(), fed()];
    succeeded(await send(api, source, target));
    const removal = { request: { method: 'DELETE', url: `Patient/${target.id}` }, response: { status: '204' } };
    expect(warningsIn(await api.leavingNothing(() => send(api, removal)))).toMatch(/deletes no Patient/);
    expect(warningsIn(await send(api, into({ resourceType: 'Patient', id: source.id }, target)))).toMatch(
      /nothing is merged/,
    );
    const kept = await held(source);
    expect(kept).toMatchObject(ALDA);
    expect(await openReviews(steward, kept.id)).toEqual(['merge-requested']);
  });

  test('refuses what is not a feed, and a token that is bound to another patient', async () => {
    const patient = fed();
    const message = feedMessage(patient);
    message.entry[0].resource.eventUri = 'urn:another';
    expectRefusal(await api.post('$process-message', message), 400, 'The only event');
    expectRefusal(
      await api.post('$process-message', { resourceType: 'Bundle', type: 'collection' }),
      400,
      'message Bundle',
    );
    expectRefusal(await send(api, patient, { ...patient, id: 'twice' }), 400, 'same id or identifier');
    const bound = await caller(api.gateway, 'patient/*.cruds', { patient: 'somebody', client_id: 'app' });
    expectForbidden(await api.leavingNothing(() => send(bound, patient)));
  });
});
