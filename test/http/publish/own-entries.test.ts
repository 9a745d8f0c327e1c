import { beforeAll, expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { A, B, C, staffOf } from '../../support/consents.ts';
import { ALDA } from '../../support/identity.ts';
import { newIdentifier, patientWith } from '../../support/patient-feeds.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();
let a, b, c;
beforeAll(async () => {
  [a, b, c] = await Promise.all([A, B, C].map((hpio) => staffOf(api.gateway, hpio)));
});

const created = async (who, resource) => succeeded(await who.post(resource.resourceType, resource)).json.id;

test.each(['Practitioner', 'PractitionerRole', 'Organization', 'Location'])(
  "of several matches for a condition, the caller's own %s is taken",
  async (type) => {
    const identifier = newIdentifier();
    const query = `identifier=${identifier.system}|${identifier.value}`;
    const entry = { resourceType: type, identifier: [identifier] };
    const extension = [{ url: 'https://clinic.example.org/seen', valueReference: { reference: `${type}?${query}` } }];
    const requests = (who) => [
      who.publish(noteSubmission(newIhi(), { extension })),
      who.post(type, entry, { 'If-None-Exist': query }),
      who.send('PUT', `${type}?${query}`, entry),
    ];
    async function expectMatch(who, id) {
      const [document, ...entries] = (await Promise.all(requests(who))).map((reply) => succeeded(reply).json);
      expect(document.extension[0].valueReference.reference).toBe(`${type}/${id}`);
      expect(entries.map((each) => each.id)).toEqual([id, id]);
    }
    async function expectSeveral(who) {
      for (const reply of await Promise.all(requests(who))) expectRefusal(reply, 412, `more than one ${type}`);
    }

    const [ofA, ofB] = [await created(a, entry), await created(b, entry)];
    await expectMatch(a, ofA);
    await expectMatch(b, ofB);
    await expectSeveral(c);
    await created(b, entry);
    await expectSeveral(b);
    await expectMatch(a, ofA);
  },
);

test('one Patient of several is never chosen for being the first that the caller sent', async () => {
  const identifiers = [newIdentifier(), newIdentifier()];
  const ids = [
    await created(a, patientWith([identifiers[0]], ALDA)),
    await created(b, patientWith([identifiers[1]], ALDA)),
  ];
  const reply = await a.post('Patient', patientWith([newIdentifier()], ALDA), { 'If-None-Exist': `_id=${ids}` });
  expectRefusal(reply, 412, 'more than one Patient');
});
