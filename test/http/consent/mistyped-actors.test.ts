import { beforeAll, expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { B, consentOf, deny, except, HPIO, permit, recipient, recorded } from '../../support/consents.ts';
import { stewardOf } from '../../support/identity.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();
const HPII = 'http://ns.electronichealth.net.au/id/hi/hpii/1.0';
const MISTYPED = { system: HPIO, value: '8003629999000026' };
let steward, patient;
beforeAll(async () => {
  steward = await stewardOf(api.gateway);
  ({ patient } = await api.stored(noteSubmission(newIhi())));
});

const to = (...references) => ({ actor: references.map(recipient) });
const clinicWith = (identifier) => ({ resourceType: 'Organization', name: 'Synthetic', identifier: [identifier] });

async function expectMistyped(path, provision, elements) {
  const reply = await steward.post('Consent', consentOf(patient, provision, elements));
  expectRefusal(reply, 422, `Consent.${path}`, 'check digit');
}

test.each([
  MISTYPED,
  { system: HPII, value: '8003619503182741' },
  { value: '8003 6299 9900 0026' },
  { system: 'urn:ietf:rfc:3986', value: 'urn:oid:1.2.36.1.2001.1003.0.8003629999000026' },
  { system: HPIO, value: '800362999900002' },
  { system: HPIO, value: '8003269999000025' },
])('a Consent that names %j is refused', async (identifier) => {
  await expectMistyped('provision.actor[1]', deny(to({ identifier: { system: HPIO, value: B } }, { identifier })));
  await expectMistyped('provision.provision[0].actor[0]', deny(except(permit(to({ identifier })))));
});

test('so is one that refers to a contained or a held resource with a mistyped number', async () => {
  const contained = [{ ...clinicWith(MISTYPED), id: 'clinic' }];
  await expectMistyped('provision.actor[0]', deny(to({ reference: '#clinic' })), { contained });
  const { id } = succeeded(await api.post('Organization', clinicWith(MISTYPED))).json;
  await expectMistyped('provision.actor[0]', deny(to({ reference: `Organization/${id}` })));
});

test('a stored Consent whose actor has a mistyped number can be withdrawn, but not made active again', async () => {
  const clinic = succeeded(await api.post('Organization', clinicWith({ system: HPIO, value: B }))).json;
  const consent = await recorded(steward, patient, deny(to({ reference: `Organization/${clinic.id}` })));
  succeeded(await api.put({ ...clinic, identifier: [MISTYPED] }));
  expect(succeeded(await steward.put({ ...consent, status: 'inactive' })).json.status).toBe('inactive');
  expectRefusal(await steward.put(consent), 422, 'check digit');
});
