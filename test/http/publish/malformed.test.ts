import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mhdProfile } from '../../../src/fhir/systems.ts';
import { checkResource } from '../../../src/validator/validation/check.ts';
import { useApi } from '../../support/api.ts';
import { ihiOf, summaryOf } from '../../support/documents.ts';
import { errorsOf } from '../../support/replies.ts';
import { entryOf, listOf, newIhi, noteSubmission, replacing, transactionOf } from '../../support/synthetic.ts';

const api = useApi();
const RUNS = Number(process.env.FUZZ_RUNS ?? 100);
const ABSENT = {
  extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }],
};

function placesIn(value) {
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]);
}

const odd = fc.constantFrom(
  null,
  1,
  true,
  '',
  ' ',
  '#',
  'x',
  'a\u0000b',
  '\ud800',
  [],
  {},
  [null],
  [[]],
  [{}],
  { reference: 'x' },
  ABSENT,
);
const damage = fc.oneof(
  odd.map((value) => (parent, key) => Object.assign(parent, { [key]: structuredClone(value) })),
  fc.constantFrom(
    (parent, key) => (Array.isArray(parent) ? parent.splice(key, 1) : delete parent[key]),
    (parent, key) => Object.assign(parent, { [key]: [parent[key]] }),
    (parent, key) => Array.isArray(parent) && parent.push(structuredClone(parent[key])),
    // Valid FHIR: a primitive that has only extensions.
    (parent, key) => Object.assign(parent, { [key]: undefined, [`_${key}`]: ABSENT }),
    (parent, key) => Array.isArray(parent[key]) && Object.assign(parent, { [key]: [null], [`_${key}`]: [ABSENT] }),
  ),
);

async function fullNote(ihi) {
  return noteSubmission(ihi, {
    ...replacing(await api.published(noteSubmission(ihi))),
    meta: { profile: ['https://example.org/profile'], security: [{ code: 'R' }] },
    contained: [
      { resourceType: 'Patient', id: 'p', identifier: [ihiOf(ihi)], name: [{ family: 'Synthetic', given: ['Sam'] }] },
    ],
    author: [{ reference: '#p' }],
    date: '2026-03-12T10:42:05+11:00',
    context: {
      sourcePatientInfo: { reference: '#p' },
      period: { start: '2026' },
      related: [{ identifier: { value: '1' } }],
    },
  });
}

const patientOf = (ihi) => ({
  resourceType: 'Patient',
  identifier: [ihiOf(ihi)],
  name: [{ given: ['Sam'] }],
  birthDate: '1970',
});

async function fullTransaction(ihi) {
  const patient = {
    ...entryOf(patientOf(ihi)),
    request: { method: 'POST', url: 'Patient', ifNoneExist: `identifier=${ihi}` },
  };
  return transactionOf([await fullNote(ihi)], (urns) => [entryOf(listOf('folder', ihi, urns)), patient]).resource;
}

/** The entries that metadata is derived from, as a document that needs only to be valid R4. */
function letter(ihi) {
  const {
    entry,
    meta: _,
    ...bundle
  } = summaryOf(ihi, ({ composition }) => Object.assign(composition, { type: { text: 'Letter' }, section: undefined }));
  return { ...bundle, entry: entry.slice(0, 4) };
}

test.each([
  ['DocumentReference', async (ihi) => (await fullNote(ihi)).resource],
  ['', fullTransaction],
  ['Bundle', letter],
  [
    'DocumentReference/$generate-metadata',
    (ihi) => ({
      resourceType: 'Parameters',
      parameter: [
        {
          name: 'document',
          resource: {
            resourceType: 'Binary',
            contentType: 'application/fhir+json',
            data: Buffer.from(JSON.stringify(letter(ihi))).toString('base64'),
          },
        },
      ],
    }),
  ],
  ['Patient', patientOf],
  [
    'DocumentReference/$docref',
    () => ({
      resourceType: 'Parameters',
      parameter: [
        { name: 'patient', valueId: '1' },
        { name: 'type', valueCodeableConcept: { coding: [{ code: 'a' }] } },
      ],
    }),
  ],
  [
    'Patient/$validate',
    (ihi) => ({ resourceType: 'Parameters', parameter: [{ name: 'resource', resource: patientOf(ihi) }] }),
  ],
])('a damaged request to /%s never fails the gateway, and what it stores is valid', async (path, make) => {
  const property = fc.asyncProperty(fc.nat(), damage, async (choice, apply) => {
    const ihi = newIhi();
    const request = JSON.parse(JSON.stringify(await make(ihi)));
    const places = placesIn(request);
    const [parent, key] = places[choice % places.length];
    apply(parent, key);
    const reply = await api.post(path, request);
    const context = `${key} of ${JSON.stringify(parent).slice(0, 300)}: ${reply.text} ${api.gateway.logs.at(-1)?.error}`;

    expect(reply.status, context).toBeLessThan(500);
    if (reply.status >= 400) return errorsOf(reply.json).length > 0;
    const [stored] = await api.gateway.sql(
      "select id from resources where type = 'DocumentReference' order by created desc limit 1",
    );
    const document = await api.read(`DocumentReference/${stored.id}`);
    const { issues } = checkResource(document, { profile: mhdProfile('Minimal.DocumentReference') });
    expect(
      issues.filter(({ severity }) => severity === 'error'),
      context,
    ).toEqual([]);
  });
  await api.published(noteSubmission(newIhi()));
  await fc.assert(property, { seed: 65, numRuns: RUNS, unbiased: true, endOnFailure: true });
});
