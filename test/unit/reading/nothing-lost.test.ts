// Every element of every type of entry is changed in turn, among other elements chosen at random. That takes in each
// one that is Must Support, a modifier, or part of Dosage and Timing, in any version of AU PS or IPS.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { typeInfoOf } from '../../../src/fhir/element-model.ts';
import { entryText, readEntry } from '../../../src/reading/entry.ts';

const ENTRY_TYPES =
  `AllergyIntolerance CarePlan ClinicalImpression Condition Consent DeviceUseStatement DiagnosticReport
  DocumentReference Flag Immunization ImmunizationRecommendation MedicationAdministration MedicationDispense
  MedicationRequest MedicationStatement Observation Procedure`.split(/\s+/);
/** These are read as a part of the entry that refers to them. */
const HOLDERS = {
  Medication: (product) => ({ resourceType: 'MedicationStatement', medicationReference: product }),
  Device: (product) => ({ resourceType: 'DeviceUseStatement', device: product }),
};

/** The elements that need not change the words, as `Type.element`, and why. `*` is any resource. */
const EXCEPTIONS = {
  'It says how the record is kept. Security labels, which are in meta, are shown.':
    '*.id *.meta *.language *.identifier',
  'The banner names the patient once, for the whole document. A badge there names any other subject.':
    '*.subject *.patient',
  "It repeats the other elements. One whose status is 'additional' or 'extensions' is shown.": '*.text',
  'A contained resource is read where it is referred to.': '*.contained',
  'A code is read by its display. The codes of what an entry is about are listed as well.':
    'Coding.system Coding.version Coding.code Coding.userSelected',
  'It translates a coding, or gives it a weight.': 'Coding.extension',
  'A result in a panel is read in full, as an entry.':
    'result.display result.extension hasMember.display hasMember.extension',
  'It says which list a unit is from, and the unit is shown.': 'Quantity.system',
  'A reference is read by the name of what it refers to.': 'Reference.type Reference.identifier',
  'An attachment is named by its title, type and address. Its content is shown only if it is plain text.':
    'Attachment.data Attachment.language Attachment.size Attachment.hash Attachment.creation',
};
const EXCEPTED = Object.values(EXCEPTIONS).flatMap((names) => names.split(' '));

const WORDS = ['alder', 'birch', 'cedar', 'hakea', 'karri', 'mulga', 'rowan', 'tuart'];
const DAYS = ['2019', '2019-03', '2019-03-04', '2020-03-04', '2020-03-05'];
const INSTANTS = ['08:00:00Z', '20:00:00Z', '08:00:30Z', '08:00:00+10:00'].map((time) => `2021-02-03T${time}`);
const TIME_UNITS = ['s', 'min', 'h', 'd', 'wk', 'mo', 'a'];
const VALUES = {
  boolean: [true, false],
  date: DAYS,
  dateTime: [...DAYS, ...INSTANTS],
  instant: INSTANTS,
  time: ['08:00:00', '20:00:00', '00:30:00', '12:30:00'],
  decimal: [0, 0.5, 1, 2.5, 25, 250],
  integer: [1, 2, 3, 10],
  positiveInt: [1, 2, 3, 10],
  unsignedInt: [0, 1, 2, 30],
  'Quantity.comparator': ['<', '<=', '>', '>='],
  'Quantity.system': ['http://unitsofmeasure.org'],
  'Quantity.code': ['mg', 'ug', 'ng', 'g', '[iU]', 'mL', 'mg/L', '10*6/L', '10*9/L'],
  'Timing.repeat.periodUnit': TIME_UNITS,
  'Timing.repeat.durationUnit': TIME_UNITS,
  'Timing.repeat.dayOfWeek': ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'],
  'Timing.repeat.when': `MORN MORN.early MORN.late NOON AFT AFT.early AFT.late EVE EVE.early EVE.late NIGHT PHS HS WAKE
    AC ACM ACD ACV PC PCM PCD PCV`.split(/\s+/),
};
/** An element that means nothing without another. */
const NEEDS = { periodUnit: 'period', durationUnit: 'duration', comparator: 'value' };

const baseOf = (type) => (/^(Age|Count|Distance|Duration|SimpleQuantity)$/.test(type) ? 'Quantity' : type);

const known = new Map();

/** The properties of a type that are tried, each with its name as the exceptions give it. */
function propertiesOf(type, isResource) {
  if (known.has(type)) return known.get(type);
  const properties = [...typeInfoOf(type).values()]
    .map((property) => ({ ...property, id: `${isResource ? '*' : baseOf(type)}.${property.element}` }))
    .filter(({ id, name }) => name !== 'id' && !EXCEPTED.includes(id));
  known.set(type, properties);
  return properties;
}

const isExtension = ({ type }) => type === 'Extension';
const isLeaf = (property) => property.kind === 'primitive' || isExtension(property);

/** Each way down from a type to a primitive or an extension. A type that holds itself is followed once. */
function pathsIn(type, above = []) {
  return propertiesOf(type, above.length === 0).flatMap((property) => {
    const path = [...above, property];
    if (isLeaf(property)) return [path];
    return above.filter((each) => each.type === property.type).length > 1 ? [] : pathsIn(property.type, path);
  });
}

function valuesOf(property) {
  if (isExtension(property)) return WORDS.map((valueString) => ({ url: 'https://example.org/more', valueString }));
  return VALUES[property.id] ?? VALUES[property.type] ?? WORDS;
}

/** Whole numbers below a count, from the Park-Miller generator. */
function choices(seed) {
  let state = seed;
  return (count) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % count;
  };
}

const held = ({ repeats }, value) => (repeats ? [value] : value);

/** Some of a type's elements, with any values. Its words are never those of the changed element. */
function someOf(type, next, depth, changed) {
  const element = {};
  const taken = new Set([changed?.element]);
  for (const property of propertiesOf(type, depth === 0)) {
    const isNeeded = property.name === NEEDS[changed?.name];
    if (taken.has(property.element) || (!isNeeded && next(depth > 0 ? 3 : 8) > 0)) continue;
    if (!isLeaf(property) && depth > 3) continue;
    const values = valuesOf(property);
    const leaf = values === WORDS ? `other${'abcdefgh'[next(8)]}` : values[next(values.length)];
    const value = isLeaf(property) ? leaf : someOf(property.type, next, depth + 1);
    if (typeof value === 'object' && Object.keys(value).length === 0) continue;
    element[property.name] = held(property, value);
    taken.add(property.element);
  }
  return element;
}

/** A function that gives a resource with any value at a path, and the same other elements each time. */
function around(type, [property, ...below], next, depth = 0) {
  const others = someOf(type, next, depth, property);
  const inner = below.length > 0 ? around(property.type, below, next, depth + 1) : (value) => value;
  return (value) => ({ ...others, [property.name]: held(property, inner(value)) });
}

/** Each reference leads to something with a name of its own. */
const named = (text) => ({ resourceType: 'Substance', code: { text } });

function wordsFor(resourceType, elements) {
  const resource = { resourceType, ...elements };
  const entry = HOLDERS[resourceType]?.({ reference: 'urn:uuid:product' }) ?? resource;
  return entryText(
    readEntry(entry, (reference) => (reference === 'urn:uuid:product' ? resource : named(reference)), 0),
  );
}

const nameOf = (path) => path.map(({ name }) => name).join('.');

test.each([...ENTRY_TYPES, ...Object.keys(HOLDERS)])('a change to any element of %s changes its words', (type) => {
  const paths = pathsIn(type).filter((path) => !path.some((_, place) => EXCEPTED.includes(nameOf(path.slice(place)))));
  expect(paths.length).toBeGreaterThan(10);
  const lost = new Set();
  for (const seed of fc.sample(fc.integer({ min: 1, max: 1e9 }), { seed: 23, numRuns: 2 })) {
    const next = choices(seed);
    for (const path of paths) {
      const values = valuesOf(path.at(-1));
      const first = next(values.length);
      const pair = [values[first], values[(first + 1 + next(values.length - 1)) % values.length]];
      const withValue = around(type, path, next);
      const [one, other] = pair.map((value) => wordsFor(type, withValue(value)));
      if (one === other || /malformed/.test(one)) lost.add(nameOf(path));
    }
  }
  expect([...lost]).toEqual([]);
});
