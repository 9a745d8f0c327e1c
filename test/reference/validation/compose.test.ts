import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseResource } from '../../../src/fhir/parse.ts';
import { auCoreTestData } from '../../comparison/composed-summaries.ts';
import { auPsExamples } from '../../comparison/corpus.ts';
import { referencePath } from '../../support/reference-data.ts';
import { composed, listingOf } from '../../unit/compose/support.ts';

const resources = auCoreTestData().map((text) => JSON.parse(text));
const ownerOf = ({ subject, patient }) => (subject ?? patient)?.reference;

test.each(resources.filter(({ resourceType }) => resourceType === 'Patient').map(({ id }) => id))(
  "%s gets a summary that can be published, with all their records accounted for and nobody else's",
  (id) => {
    const { bundle, notes } = composed(resources, { patient: id });
    const included = new Set(bundle.entry.map(({ resource }) => `${resource.resourceType}/${resource.id}`));
    const isIncluded = (each) => included.has(`${each.resourceType}/${each.id}`);
    const isNoted = (each) => notes.some(({ about }) => about === `${each.resourceType}/${each.id}`);
    const owned = resources.filter(ownerOf);
    expect(owned.filter((each) => ownerOf(each) !== `Patient/${id}` && isIncluded(each))).toEqual([]);
    expect(owned.filter((each) => ownerOf(each) === `Patient/${id}` && !isIncluded(each) && !isNoted(each))).toEqual(
      [],
    );
    expect(notes.filter(({ reason }) => reason === 'invalid')).toEqual([]);
  },
);

const others = ['basicsummary.xml', 'gpvisit-retrieval.xml', 'basicsummarywihpath.json'].map((name) => ({
  name,
  text: readFileSync(referencePath('cases/hl7-au', `Bundle-aups-${name}`), 'utf8'),
}));

test.each([...auPsExamples(), ...others])('the entries of $name go back into their sections', ({ text }) => {
  const document = parseResource(text).resource;
  for (const [place, { resource }] of document.entry.entries()) resource.id ??= `entry-${place}`;
  const filled = (listing) =>
    Object.fromEntries(
      Object.entries(listing).flatMap(([code, ids]) => (ids.length > 0 ? [[code, ids.toSorted()]] : [])),
    );
  const entries = { resourceType: 'Bundle', type: 'collection', entry: document.entry.slice(1) };
  expect(filled(composed(entries, { patient: undefined }).listing)).toEqual(filled(listingOf(document)));
});
