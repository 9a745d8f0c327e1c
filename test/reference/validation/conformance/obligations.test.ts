import { expect, test } from 'vitest';
import { readPackage } from '../../../../src/validator/compiler/packages.ts';
import { supportedProfiles } from '../../../../src/validator/profiles/au-ps/obligations.ts';
import { auPs } from '../../../../src/validator/profiles/urls.ts';
import { AU_PS } from '../../../comparison/packages.ts';
import { referencePath } from '../../../support/reference-data.ts';

const OBLIGATION = 'http://hl7.org/fhir/StructureDefinition/obligation';
const ACTOR = 'http://hl7.org.au/fhir/ps/ActorDefinition/au-ps-actor-';

const official = readPackage(referencePath('packages', `${AU_PS}.tgz`)).resources.filter(({ snapshot }) => snapshot);

function codesFor(actor, { extension = [] }) {
  return extension
    .filter(
      ({ url, extension: parts }) =>
        url === OBLIGATION && parts.some(({ valueCanonical }) => valueCanonical?.split('|')[0] === ACTOR + actor),
    )
    .flatMap(({ extension: parts }) => parts.filter(({ url }) => url === 'code').map(({ valueCode }) => valueCode));
}

/** Every element that is Must Support or has an obligation, less the children of slices that only repeat the list's. */
function supportedElements({ snapshot }) {
  const all = Object.fromEntries(
    snapshot.element
      .map((element) => [element, codesFor('producer', element), codesFor('consumer', element)])
      .filter(([{ mustSupport }, producer, consumer]) => mustSupport || producer.length + consumer.length > 0)
      .map(([{ id, min }, producer, consumer]) => [
        id.replace(/^\w+\./, ''),
        { producer, consumer, isMandatory: min > 0 },
      ]),
  );
  const isRepeated = ([id, obligations]) =>
    /:[^.]+\./.test(id) && JSON.stringify(all[id.replace(/:[^.]+/, '')]) === JSON.stringify(obligations);
  return Object.fromEntries(Object.entries(all).filter((entry) => !isRepeated(entry)));
}

test('every official profile is reported on', () => {
  const stated = supportedProfiles.map(({ id, type }) => `${auPs(id)} ${type}`);
  expect(stated.sort()).toEqual(official.map(({ url, type }) => `${url} ${type}`).sort());
});

test.each(supportedProfiles)('$title has the official Must Support elements and obligations', ({ id, elements }) => {
  expect(elements).toEqual(supportedElements(official.find(({ url }) => url === auPs(id))));
});
