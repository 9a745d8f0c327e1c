import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { isError } from '../../../src/fhir/outcome.ts';
import { parseResource } from '../../../src/fhir/parse.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { useApi } from '../../support/api.ts';
import { auditErrors, claimOf } from '../../support/audit-profiles.ts';
import { FHIR_XML } from '../../support/callers.ts';
import { stewardOf, token } from '../../support/identity.ts';
import { crossReference, feed, patientWith, targetsOf } from '../../support/patient-feeds.ts';
import { referencePath } from '../../support/reference-data.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';

const api = useApi();
let steward;
beforeAll(async () => {
  steward = await stewardOf(api.gateway);
});

function example(guide, name) {
  const archive = referencePath('packages', `ihe.iti.${guide}.tgz`);
  return JSON.parse(execFileSync('tar', ['-xzOf', archive, `package/example/${name}.json`], { encoding: 'utf8' }));
}
const pixm = (name) => example('pixm-3.1.0', name);
const pdqm = (name) => example('pdqm-3.2.0', name);

/** Holds the newest audit record, which is the last request's, to the profile that it must claim. */
async function expectRecord(profile) {
  const [record] = await api.found('AuditEvent?_count=1');
  expect(claimOf(record)).toBe(profile);
  expect(auditErrors(record, profile)).toEqual([]);
}

test("PIXm's examples are added, revised, merged and cross-referenced", async () => {
  const added = await feed(api, pixm('Patient-Patient-MohrAlissa-Red'));
  expect(added.status).toBe(201);
  await expectRecord('IHE.PIXm.Feed.Create.Audit.Manager');
  const { id } = added.json;
  const red = pixm('Patient-Patient-MohrAlice-Red');
  expect(await feed(api, red)).toMatchObject({ status: 200, json: { id, name: [{ given: ['ALICE'] }] } });
  await expectRecord('IHE.PIXm.Feed.Update.Audit.Manager');
  succeeded(await api.send('PUT', `Patient?identifier=${token(red.identifier[0])}`, pixm('Patient-Patient-MohrAlice')));

  const valuesIn = ({ parameter }) => parameter.flatMap(({ valueIdentifier }) => valueIdentifier?.value ?? []).sort();
  const all = succeeded(await api.post('Patient/$ihe-pix', pixm('Parameters-pixm-request-mohralice-red-all')));
  await expectRecord('IHE.PIXm.Query.Audit.Manager');
  expect(valuesIn(all.json)).toEqual(valuesIn(pixm('Parameters-pixm-response-mohralice-red-all')));
  expect(auditErrors(all.json, 'IHE.PIXm.Query.Parameters.Out')).toEqual([]);
  const blue = await crossReference(
    api,
    red.identifier[0],
    pixm('Patient-Patient-MohrAlice-Blue').identifier[0].system,
  );
  expect(valuesIn(blue.json)).toEqual(valuesIn(pixm('Parameters-pixm-response-mohralice-red-to-blue')));

  const maiden = pixm('Patient-Patient-MaidenAlice-Red');
  expect((await feed(api, maiden)).status).toBe(201);
  expect((await feed(steward, pixm('Patient-Patient-MohrMaidenResolvedByMohrMalice-Red'))).status).toBe(200);
  await expectRecord('IHE.PIXm.Feed.Update.Audit.Manager');
  expect(targetsOf(await crossReference(api, maiden.identifier[0]))).toContain(`Patient/${id}`);
  const both = await api.read('Patient?family=MOHR&gender=female');
  expect(both.total).toBe(2);
  expect(auditErrors(both, 'IHE.PDQm.QueryPatientResourceResponseMessage')).toEqual([]);
});

test("PDQm's examples are found and matched", async () => {
  const nobody = succeeded(await api.post('Patient/$match', pdqm('Parameters-ex-match-input-patient-only'))).json;
  await expectRecord('IHE.PDQm.Match.Audit.Supplier');
  expect([nobody.entry, auditErrors(nobody, 'IHE.PDQm.MatchParametersOut')]).toEqual([undefined, []]);
  for (const name of ['ex-patient', 'ex-patient-mothers-maiden-name'])
    succeeded(await api.put(pdqm(`Patient-${name}`)));

  const [expected] = pdqm('Bundle-ex-match-output').entry;
  const inputs = ['patient-only', 'count', 'onlyCertainMatches'].map((name) => `Parameters-ex-match-input-${name}`);
  for (const name of [...inputs, 'Patient-ex-match-input-patient']) {
    const { json } = succeeded(await api.post('Patient/$match', pdqm(name)));
    await expectRecord('IHE.PDQm.Match.Audit.Supplier');
    expect(json.entry).toMatchObject([
      { resource: { id: expected.resource.id }, search: { extension: expected.search.extension } },
    ]);
    expect(auditErrors(json, 'IHE.PDQm.MatchParametersOut')).toEqual([]);
  }
  for (const [query, total] of [
    ['mothersMaidenName=Doe&address-state=WI', 1],
    ['family=Nobody', 0],
  ]) {
    const found = await api.read(`Patient?${query}`);
    await expectRecord('IHE.PDQm.Query.Audit.Supplier');
    expect([found.total, auditErrors(found, 'IHE.PDQm.QueryPatientResourceResponseMessage')]).toEqual([total, []]);
  }
});

test("PMIR's connectathon messages register a mother and her baby, and merge two records", async () => {
  const system = 'urn:oid:1.3.6.1.4.1.21367.13.20.308';
  const sample = (name) => readFileSync(referencePath('cases/ihe/pmir', `CATsample${name}.xml`), 'utf8');
  const send = (xml, headers) => steward.post('$process-message', xml, { 'Content-Type': FHIR_XML, ...headers });
  const holders = (value) => api.found(`Patient?identifier=${token({ system, value })}`);

  for (const name of ['1-ITI-93-mother', '2-ITI-93-mother', '3-ITI-93-baby', '4-ITI-93-baby', '6-ITI-93-updateBaby']) {
    const { resource } = parseResource(succeeded(await send(sample(name), { Accept: FHIR_XML })).bytes, 'xml');
    expect(validate(resource).issue.filter(isError)).toEqual([]);
    expect(resource.entry).toMatchObject([{ resource: { response: { code: 'ok' } } }]);
  }
  const [record] = await api.found('AuditEvent?subtype=ITI-93&_count=1');
  expect(validate({ ...record, meta: { versionId: record.meta.versionId } }).issue.filter(isError)).toEqual([]);
  expect(await holders('Mother')).toHaveLength(1);
  expect(await holders('Child')).toMatchObject([{ name: [{ given: ['JAMES MICHAEL'] }] }]);
  expectRefusal(
    await send(sample('5-ITI-93-RelatedPerson'), { Accept: 'application/fhir+json' }),
    400,
    'Expected a Bundle',
  );

  // Sample 7 names its survivor by an identifier with no system. Sample 8 describes that survivor.
  succeeded(await feed(api, patientWith([{ system, value: 'ONE' }])));
  succeeded(await send(sample('8-ITI-93-merge')));
  const merge = sample('7-ITI-93-merge');
  expectRefusal(await send(merge, { Accept: 'application/fhir+json' }), 422, 'an identifier with its system');
  succeeded(
    await send(merge.replace(/<value value="urn:uuid:371a[^>]*>/, `<system value="${system}"/><value value="TWO"/>`)),
  );
  expect(await holders('ONE')).toMatchObject([{ name: [{ given: ['TWO'] }] }]);
});
