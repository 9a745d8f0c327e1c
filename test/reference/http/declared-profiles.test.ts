import { expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { auditErrors, claimOf } from '../../support/audit-profiles.ts';
import { token } from '../../support/identity.ts';
import { feed, newIdentifier, patientWith } from '../../support/patient-feeds.ts';
import { succeeded } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();

test.each(['', '&_summary=count', '&unknown=1'])(
  'a search meets the official profile that it declares: %j',
  async (more) => {
    const ihi = newIhi();
    const { patient } = await api.stored(noteSubmission(ihi));
    const searches = [`List?${byIhi(ihi)}`, `Patient?_id=${patient.split('/').at(-1)}`];
    if (more !== '&unknown=1') searches.push(`DocumentReference?${byIhi(ihi)}`);
    for (const search of searches) {
      const found = await api.read(search + more);
      expect([found.total, auditErrors(found, claimOf(found))]).toEqual([1, []]);
    }
  },
);

const absent = [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }];

test.each([
  [[], {}],
  [[{ value: '7' }], {}],
  [[], { name: [{ use: 'usual' }] }],
  [[], { name: [{ extension: absent }] }],
  [[], { name: [{ extension: absent, family: 'Synthetic' }] }],
])('$match declares its profile exactly when it meets it: %j %j', async (others, demographics) => {
  const identifier = newIdentifier();
  succeeded(await feed(api, patientWith([identifier, ...others], demographics)));
  const { json } = succeeded(await api.post('Patient/$match', { resourceType: 'Patient', identifier: [identifier] }));
  expect(json.total).toBe(1);
  expect(claimOf(json) !== undefined).toBe(auditErrors(json, 'IHE.PDQm.MatchParametersOut').length === 0);

  for (const request of ['Patient?identifier=', 'Patient/$ihe-pix?sourceIdentifier=']) {
    const reply = await api.read(request + token(identifier));
    expect(auditErrors(reply, claimOf(reply))).toEqual([]);
  }
});
