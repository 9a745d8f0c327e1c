import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { DIRECTORY_TYPES } from '../../../src/storage/store/stored-types.ts';
import { useApi } from '../../support/api.ts';
import { deny, recorded } from '../../support/consents.ts';
import { ALDA, BORIS, stewardOf, token } from '../../support/identity.ts';
import { feed, feedMessage, newIdentifier, patientWith } from '../../support/patient-feeds.ts';
import { startRecipient } from '../../support/recipient.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { subscriptionTo } from '../../support/subscription-resource.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const recipient = await startRecipient();
afterAll(recipient.stop);
const api = useApi({ NOTIFY_ENDPOINTS: `${recipient.origin}/hooks` });
let steward;
beforeAll(async () => {
  steward = await stewardOf(api.gateway);
});

const LOSES = 'would lose the rest';
const created = async (resource) => succeeded(await steward.post(resource.resourceType, resource)).json;
const newPatient = () => created(patientWith([newIdentifier()], ALDA));
const directoryEntry = (resourceType) =>
  created({ resourceType, identifier: [newIdentifier()], telecom: [{ system: 'phone', value: '0255500100' }] });

/** For each type that can be updated, what stores one. */
const makers = {
  ...Object.fromEntries(DIRECTORY_TYPES.map((type) => [type, () => directoryEntry(type)])),
  Consent: async () => recorded(steward, (await newPatient()).id, deny()),
  async Task() {
    const { id, identifier } = await newPatient();
    await feed(steward, patientWith(identifier, BORIS));
    return (await steward.found(`Task?patient=${id}`))[0];
  },
  async Subscription() {
    const made = await created(subscriptionTo(recipient.inbox().url, `DocumentReference?${byIhi(newIhi())}`));
    const isActive = async () => expect((await steward.read(`Subscription/${made.id}`)).status).toBe('active');
    await vi.waitFor(isActive, { timeout: 15_000 });
    return made;
  },
};

/** Reads so little that the rest would be lost, but enough to be valid. */
const partOf = ({ resourceType, id }) =>
  steward.read(
    `${resourceType}/${id}?_elements=${{ Consent: 'policy', Organization: 'identifier' }[resourceType] ?? 'id'}`,
  );

describe('a resource that was read with _elements', () => {
  test('is tried here for every type that can be updated', async () => {
    const updatable = (await api.read('metadata')).rest[0].resource
      .filter(({ interaction = [] }) => interaction.some(({ code }) => code === 'update'))
      .map(({ type }) => type);
    expect(updatable.sort()).toEqual([...Object.keys(makers), 'DocumentReference'].sort());
  });

  test.each(Object.keys(makers))('cannot replace a %s', async (type) => {
    const path = `${type}/${(await makers[type]()).id}`;
    const whole = await steward.read(path);
    expectRefusal(await steward.put(await partOf(whole)), 422, LOSES, `${type}.meta.tag`);
    expect(await steward.read(path)).toEqual(whole);
  });

  test.each([...DIRECTORY_TYPES, 'Consent', 'Subscription'])('cannot be stored as a new %s', async (type) => {
    const part = await partOf(await makers[type]());
    expectRefusal(await api.leavingNothing(() => steward.post(type, part)), 422, LOSES);
  });

  test.each(DIRECTORY_TYPES)('cannot replace a %s by a conditional update', async (type) => {
    const { id, identifier } = await makers[type]();
    const part = await steward.read(`${type}/${id}?_elements=identifier`);
    const put = () => steward.send('PUT', `${type}?identifier=${token(identifier[0])}`, part);
    expectRefusal(await api.leavingNothing(put), 422, LOSES);
  });

  test('cannot cost a Consent its signed source, though all that is enforced was read', async () => {
    const whole = await makers.Consent();
    const part = await steward.read(`Consent/${whole.id}?_elements=patient,provision,policy,dateTime`);
    expectRefusal(await steward.put(part), 422, LOSES);
    expect((await steward.read(`Consent/${whole.id}`)).sourceAttachment).toEqual({ title: 'A synthetic form' });
  });

  test('cannot replace a Patient through an ITI-93 feed', async () => {
    const part = await steward.read(`Patient/${(await newPatient()).id}?_elements=identifier`);
    const reply = await api.leavingNothing(() => steward.post('$process-message', feedMessage(part)));
    expectRefusal(reply, 422, LOSES, 'Bundle.entry[1].resource.entry[0].resource.meta.tag');
  });

  test('cannot retract a document, since it differs from what is stored', async () => {
    const { id } = await api.stored(noteSubmission(newIhi()));
    const part = await api.read(`DocumentReference/${id}?_elements=id`);
    const reply = await api.leavingNothing(() => api.put({ ...part, status: 'entered-in-error' }));
    expectRefusal(reply, 422, 'The only change allowed');
  });
});
