import { expect, test } from 'vitest';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { expand } from '../../../src/storage/store/abbreviations.ts';
import { useApi } from '../../support/api.ts';
import { caller } from '../../support/callers.ts';
import { ihiOf, medicareOf, mrnOf } from '../../support/documents.ts';
import { ALDA, summaryFor, token } from '../../support/identity.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();

/** Each record's query, in both of the forms that it is kept in. */
async function queries() {
  const rows = await api.gateway.sql("select id, body from resources where type = 'AuditEvent'");
  return new Map(
    rows.map(({ id, body }) => {
      const { description, query } = JSON.parse(expand(body)).entity?.find((entity) => entity.query) ?? {};
      if (query) expect(atob(query)).toBe(description);
      return [id, description ?? ''];
    }),
  );
}

test("erasing a patient takes their identifiers out of every query, and leaves the records and other people's", async () => {
  const [ihi, otherIhi, mrn, card] = [newIhi(), newIhi(), mrnOf('7/7'), medicareOf('29999999011')];
  const grouped = ihi.match(/\d{4}/g).join('%20');
  // Nobody is found yet.
  await api.get(`DocumentReference?${byIhi(ihi)}&status=current`);
  await api.get(`Patient?identifier=${grouped}`);
  const { patient } = await api.stored(summaryFor([ihiOf(ihi), mrn], ALDA));
  await api.put({ ...(await api.read(`Patient/${patient}`)), identifier: [ihiOf(ihi), mrn, card] });
  await api.stored(noteSubmission(otherIhi));

  const stranger = await caller(api.gateway, 'system/Practitioner.rs');
  await stranger.get(`DocumentReference?patient.identifier=urn:oid:1.2.36.1.2001.1003.0|${ihi}`);
  await api.get(`DocumentReference?patient.identifier=${ihi},${token(ihiOf(otherIhi))}`);
  await api.get(
    `DocumentReference?patient.identifier=${token(mrn)},${token({ system: 'urn:test:other', value: '7/7' })}`,
  );
  await api.post(
    'Patient/_search',
    new URLSearchParams({ identifier: `${card.system}|${card.value}`, gender: 'male' }),
  );
  await api.get('Patient?family=Synthetic&given=Alda&birthdate=1983-04-12');

  const before = await queries();
  await erase(api.gateway, { patientId: patient }, { operator: 'tester', reason: 'test' }, OFFLINE_SETTINGS);
  const after = await queries();
  expect([...after.keys()]).toEqual(expect.arrayContaining([...before.keys()]));
  const textOf = (records) => decodeURIComponent([...records.values()].join('\n'));
  for (const secret of [ihi, decodeURIComponent(grouped), `${mrn.system}|7/7`, card.value, 'Alda', '1983-04-12']) {
    expect(textOf(before)).toContain(secret);
    expect(textOf(after)).not.toContain(secret);
  }
  for (const kept of [
    'patient.identifier=erased&status=current',
    `erased,${IHI_SYSTEM}|${otherIhi}`,
    'urn:test:other|7/7',
  ])
    expect(textOf(after)).toContain(kept);
});
