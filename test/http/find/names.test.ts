import { beforeAll, expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { person } from '../../support/identity.ts';
import { newIdentifier, patientWith } from '../../support/patient-feeds.ts';
import { succeeded } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

const api = useApi();
const BORN = '1961-07-08';
const FAMILIES = ['Cole', 'De Souza', 'Nguyen-Baker', "O'Halloran", 'Obrien'];
const ihi = newIhi();
const named = (family) => person('Mary-Jane', family, 'female', BORN);
const familiesOf = (people) => people.map(({ name }) => name[0].family);

beforeAll(async () => {
  for (const family of FAMILIES) {
    const practitioner = { resourceType: 'Practitioner', name: named(family).name };
    succeeded(await api.post('Patient', patientWith([newIdentifier()], named(family))));
    const { id } = succeeded(await api.post('Practitioner', practitioner)).json;
    for (const elements of [
      { author: [{ reference: `Practitioner/${id}` }] },
      { author: [{ reference: '#author' }], contained: [{ ...practitioner, id: 'author' }] },
    ])
      await api.published(noteSubmission(ihi, { description: family, ...elements }));
  }
});

test.each([
  ['OHALLORAN', ["O'Halloran"]],
  ['O Hall', ["O'Halloran"]],
  ['O’Brien', ['Obrien']],
  ['Baker', ['Nguyen-Baker']],
  ['nguyen baker', ['Nguyen-Baker']],
  ['Desouza', ['De Souza']],
  ['souza', ['De Souza']],
  ['aker', []],
  ['-', []],
])('the family name %s finds %j, as a patient, a practitioner and an author', async (text, families) => {
  const value = encodeURIComponent(text);
  for (const search of ['Patient?family', 'Patient?name', 'Practitioner?family'])
    expect(familiesOf(await api.found(`${search}=${value}`)), search).toEqual(families);
  const documents = await api.found(`DocumentReference?${byIhi(ihi)}&author.family=${value}`);
  expect(documents.map(({ description }) => description)).toEqual([...families, ...families]);
});

test(':exact and a sort take the whole name', async () => {
  expect(await api.found('Patient?family:exact=Baker')).toEqual([]);
  const sorted = async (by) => familiesOf(await api.found(`Patient?given=jane&birthdate=${BORN}&_sort=${by}`));
  expect(await sorted('family')).toEqual(FAMILIES);
  expect(await sorted('-family')).toEqual(FAMILIES.toReversed());
});

test.each([
  ['OHALLORAN', "O'Halloran"],
  ["O'Brien", 'Obrien'],
  ['Nguyen Baker', 'Nguyen-Baker'],
])('$match for %s finds %s', async (family, held) => {
  const resource = { resourceType: 'Patient', ...person('MARYJANE', family, 'female', BORN) };
  const { entry = [] } = succeeded(await api.post('Patient/$match', resource)).json;
  expect(entry.map((each) => [each.resource.name[0].family, each.search.extension[0].valueCode])).toEqual([
    [held, 'probable'],
  ]);
});
