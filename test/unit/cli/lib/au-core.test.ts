import { expect, test } from 'vitest';
import { composeFrom } from '../../../../src/cli/lib/au-core.ts';
import { connect } from '../../../../src/cli/lib/remote.ts';
import { startMockServer } from '../../../support/mock-server.ts';
import { allergy, ihi, listingOf, medicine, patient, result, stranger, to } from '../../compose/support.ts';

const refusal = (status, code = 'processing') => ({
  status,
  body: { resourceType: 'OperationOutcome', issue: [{ severity: 'error', code }] },
});
const page = (resources, next) => ({
  body: {
    resourceType: 'Bundle',
    type: 'searchset',
    link: next && [{ relation: 'next', url: next }],
    entry: resources.map((resource) => ({ resource })),
  },
});
const declaring = (...types) => ({
  body: { resourceType: 'CapabilityStatement', rest: [{ mode: 'server', resource: types.map((type) => ({ type })) }] },
});
const ALLERGIES = 'AllergyIntolerance?patient=pat';

/** A server that gives these answers by path, and 404 to anything else. */
async function clinicWith(answers, options = {}) {
  const all = { 'Patient/pat': { body: patient }, ...answers };
  const { origin, requests } = await startMockServer(
    ({ url }) => all[decodeURIComponent(url.replace('/fhir/', ''))] ?? refusal(404),
  );
  return {
    requests,
    compose: () => composeFrom(connect({ url: `${origin}/fhir/`, token: 'secret' }), { patient: 'pat', ...options }),
  };
}

test("it reads every page and what entries refer to, but not another server's resources or another Patient", async () => {
  const elsewhere = await startMockServer(() => refusal(404));
  const taken = medicine('m', { medicationCodeableConcept: undefined, medicationReference: to('Medication/w') });
  const clinic = await clinicWith({
    [ALLERGIES]: page(
      [allergy('egg', { asserter: to('Patient/other') }), allergy('theirs', { patient: to('Patient/other') })],
      '/fhir?page=2',
    ),
    '/fhir?page=2': page([allergy('nut', { recorder: to(`${elsewhere.origin}/Practitioner/1`) })]),
    'MedicationStatement?patient=pat': page([taken]),
    'Medication/w': { body: { resourceType: 'Medication', id: 'w', code: { text: 'Warfarin' } } },
    'Patient/other': { body: stranger },
  });
  const { bundle, json } = await clinic.compose();
  expect(listingOf(bundle)).toEqual({ '48765-2': ['egg', 'nut'], '10160-0': ['m'], '11450-4': [] });
  expect(json).toContain('Warfarin');
  expect([...elsewhere.requests, ...clinic.requests.filter(({ url }) => url.includes('other'))]).toEqual([]);
  expect(new Set(clinic.requests.map(({ headers }) => headers.authorization))).toEqual(new Set(['Bearer secret']));
});

test('a type that the server does not declare is unavailable, and is not asked for', async () => {
  const clinic = await clinicWith({ metadata: declaring('Patient', 'AllergyIntolerance'), [ALLERGIES]: page([]) });
  const { bundle, notes } = await clinic.compose();
  expect(clinic.requests).toHaveLength(3);
  expect(notes).toContainEqual(expect.objectContaining({ about: 'Condition', reason: 'unsupported' }));
  expect(bundle.entry[0].resource.section[2].emptyReason.coding[0].code).toBe('unavailable');
});

test.each([
  ['an error', { [ALLERGIES]: refusal(500) }, 'answered 500'],
  ['a refusal', { [ALLERGIES]: refusal(403) }, 'answered 403'],
  ['404 for a declared type', { metadata: declaring('AllergyIntolerance') }, 'answered 404'],
  ['a lost page', { [ALLERGIES]: page([], 'gone') }, 'Page 2: .* answered 404'],
  ['an error among the matches', { [ALLERGIES]: page([refusal(0).body]) }, 'not whole'],
  ['pages in a circle', { [ALLERGIES]: page([], ALLERGIES) }, 'do not end'],
  ["another tenant's page", { [ALLERGIES]: page([], '/fhir2/next') }, 'next page is outside'],
  ['a web page', { [ALLERGIES]: { body: 'Please sign in' } }, 'not FHIR'],
])('%s is a failure that names the type', async (_, answers, reason) => {
  await expect((await clinicWith(answers)).compose()).rejects.toThrow(
    new RegExp(`^The search for AllergyIntolerance failed.*${reason}`),
  );
});

test.each([
  ['a next link', (url) => page([], url)],
  ['a redirect', (url) => ({ status: 302, headers: { Location: url }, body: '' })],
])('%s to another server is not followed', async (_, answerOf) => {
  const elsewhere = await startMockServer(() => page([]));
  const clinic = await clinicWith({ [ALLERGIES]: answerOf(`${elsewhere.origin}/fhir/next`) });
  await expect(clinic.compose()).rejects.toThrow(/AllergyIntolerance failed.*(next page is outside|leads to another)/);
  expect(elsewhere.requests).toEqual([]);
});

test('it finds the patient by IHI, and asks for Observations by category where it must', async () => {
  const name = `${ihi(1).system}|${ihi(1).value}`;
  const categories = ['imaging', 'vital-signs', 'social-history', 'exam', 'procedure', 'survey'];
  const clinic = await clinicWith(
    {
      [`Patient?identifier=${name}`]: page([patient]),
      'Observation?patient=pat': refusal(400, 'not-supported'),
      'Observation?patient=pat&category=laboratory': page([result('sodium')]),
      ...Object.fromEntries(categories.map((each) => [`Observation?patient=pat&category=${each}`, page([])])),
    },
    { patient: name },
  );
  expect(listingOf((await clinic.compose()).bundle)['30954-2']).toEqual(['sodium']);
});
