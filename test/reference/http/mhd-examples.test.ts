import { beforeAll, expect, test } from 'vitest';
import { uuidAsOid } from '../../../src/fhir/ids.ts';
import { mhdProfile } from '../../../src/fhir/systems.ts';
import { mhdExamples } from '../../comparison/corpus.ts';
import { useApi } from '../../support/api.ts';
import { officialValidator } from '../../support/official-validator.ts';
import { errorsOf, expectRefusal, locationsOf, matchesOf, succeeded } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, summarySubmission } from '../../support/synthetic.ts';

const api = useApi();
const examples = mhdExamples();
const validator = officialValidator('ihe.iti.balp-1.1.4', 'ihe.iti.mhd-4.2.4');
let target;

/** The examples share their uniqueIds, so each send gets its own, and they name a document that must be held first. */
function example(name) {
  const fresh = uuidAsOid(crypto.randomUUID());
  return examples
    .find((each) => each.name === `${name}.json`)
    .text.replace(/urn:oid:1\.2\.840\.113556[\d.]*\.(\d+)"/g, `${fresh}.$1"`)
    .replace(/DocumentReference\/ex-(DocumentReferenceComprehensive|documentreference)"/g, `${target}"`);
}
const provide = (name) => api.post('', example(`Bundle-ex-${name.replace('…', 'ProvideDocumentBundle')}`));

function expectConforming(resource, profile) {
  const { issues } = validator.check(resource, { profile: mhdProfile(profile) });
  expect(errorsOf({ resourceType: 'OperationOutcome', issue: issues })).toEqual([]);
}

beforeAll(async () => {
  succeeded(await api.send('PUT', 'Patient/ex-patient', example('Patient-ex-patient')));
  target = `DocumentReference/${(await api.published(noteSubmission('', { subject: { reference: 'Patient/ex-patient' } }))).id}`;
});

test.each([
  ['comprehensive…Simple', 'Comprehensive'],
  ['comprehensive…Complete', 'Comprehensive'],
  ['unContainedComprehensive…Complete', 'UnContained.Comprehensive'],
  ['comprehensive…Document', 'Comprehensive'],
  ['minimal…Simple', 'Minimal'],
])('%s is accepted, and what comes back meets the official profiles', async (name, level) => {
  const response = succeeded(await provide(name)).json;
  expectConforming(response, 'ProvideDocumentBundleResponse');
  const [set, ...others] = locationsOf(response);
  expectConforming(await api.read(set), `${level}.SubmissionSet`);
  expectConforming(
    await api.read(others.find((location) => location.startsWith('DocumentReference'))),
    `${level}.DocumentReference`,
  );
});

test.each([
  ['comprehensive…Replace', 'attachment.size', '24'],
  ['comprehensive…Multiple', 'XDSRepositoryDuplicateUniqueIdInMessage'],
  ['…-addToFolder', 'request.url'],
  ['minimal…SimpleContained', 'XDSUnknownPatientId'],
  ['dummyBundleDocAndBinary', 'Bundle.meta.profile'],
])('%s is refused for its known fault', async (name, ...reasons) => {
  expectRefusal(await api.leavingNothing(() => provide(name)), 400, ...reasons);
});

test('the replacement is accepted once its size is right', async () => {
  const { id } = await api.published(noteSubmission('', { subject: { reference: 'Patient/ex-patient' } }));
  const text = example('Bundle-ex-comprehensiveProvideDocumentBundleReplace')
    .replace(/"size": ?24/, '"size":23')
    .replaceAll(target, `DocumentReference/${id}`);
  succeeded(await api.post('', text));
  expect((await api.read(`DocumentReference/${id}`)).status).toBe('superseded');
});

test('the ITI-105 and ITI-106 examples get their verdicts', async () => {
  const generate = (name) => api.post('DocumentReference/$generate-metadata', example(`Parameters-ex-input-${name}`));
  const simplified = succeeded(
    await api.post('DocumentReference', example('DocumentReference-ex-DocumentReferenceSimplifiedPublish')),
  );
  expectConforming(simplified.json, 'Minimal.DocumentReference');
  expectRefusal(await generate('binary'), 422, 'only from a FHIR document or a CDA');

  const bundle = JSON.parse(example('Parameters-ex-input-doc-bundle'));
  bundle.parameter[0].resource.identifier.value = `urn:uuid:${crypto.randomUUID()}`;
  const { parameter } = succeeded(await api.post('DocumentReference/$generate-metadata', bundle)).json;
  expectConforming(await api.read(parameter[0].valueReference.reference), 'Minimal.DocumentReference');
});

test('searches that return derived metadata meet the official response profiles', async () => {
  const ihi = newIhi();
  succeeded(await api.post('Bundle', summarySubmission(ihi).bytes));
  const [documents, lists] = [
    await api.read(`DocumentReference?${byIhi(ihi)}&unknown=1`),
    await api.read(`List?${byIhi(ihi)}`),
  ];

  expectConforming(documents, 'FindDocumentReferencesResponseMessage');
  expectConforming(matchesOf(documents)[0], 'Minimal.DocumentReference');
  expectConforming(lists, 'FindDocumentListsResponseMessage');
  expectConforming(matchesOf(lists)[0], 'Minimal.SubmissionSet');
});
