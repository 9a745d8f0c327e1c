import { compose } from '../../src/compose/index.ts';
import { auPs } from '../../src/validator/profiles/urls.ts';
import { filesIn, unpacked } from './packages.ts';

/** HL7 Australia's AU Core test data, as texts. */
export const auCoreTestData = () =>
  filesIn(unpacked('cases/hl7-au', 'au-core-test-data-2.0.0.tgz')).map(({ text }) => text);

/** A summary of each test patient who has clinical data, or whose own details are partly absent. */
export function composedSummaries() {
  const resources = auCoreTestData().map((text) => JSON.parse(text));
  const subjects = new Set(
    resources
      .filter(({ resourceType }) => resourceType !== 'RelatedPerson')
      .map(({ subject, patient }) => (subject ?? patient)?.reference),
  );
  const isWanted = (resource) =>
    subjects.has(`Patient/${resource.id}`) || JSON.stringify(resource).includes('data-absent-reason');
  // With a fixed time and id, the reference's verdicts can come from its cache.
  const options = { time: '2026-01-01T00:00:00Z', id: '6f1d0c52-8a47-4b3e-9d15-2c7e4a90b8f3' };
  return resources
    .filter((resource) => resource.resourceType === 'Patient' && isWanted(resource))
    .map(({ id }) => ({
      name: id,
      text: compose(auCoreTestData(), { ...options, patient: id }).json,
      profile: auPs('bundle'),
    }));
}
