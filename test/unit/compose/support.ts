import { expect } from 'vitest';
import { compose } from '../../../src/compose/index.ts';
import { isError } from '../../../src/fhir/outcome.ts';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { ihiNumber } from '../../support/synthetic.ts';

export const FIXED = { time: '2026-01-01T00:00:00Z', id: '0b9f6c1e-52d4-4c7a-8e31-7a5d2f4b9c60' };
export const TERMS = 'http://terminology.hl7.org/CodeSystem';
export const coded = (system, code) => ({ coding: [{ system, code }] });
export const snomed = (code) => coded('http://snomed.info/sct', code);
export const loinc = (code) => coded('http://loinc.org', code);
export const to = (reference) => ({ reference });
export const ihi = (n) => ({ type: coded(`${TERMS}/v2-0203`, 'NI'), system: IHI_SYSTEM, value: ihiNumber(n) });

const maker =
  (resourceType, elementsOf) =>
  (id, elements = {}) => ({ resourceType, id, ...elementsOf(id), ...elements });
const subject = to('Patient/pat');

const person = maker('Patient', () => ({ gender: 'female', birthDate: '1970-01-01' }));
export const patient = person('pat', { identifier: [ihi(1)], name: [{ family: 'Synthetic' }] });
export const stranger = person('other', { identifier: [ihi(2)], name: [{ family: 'SECRET' }] });
export const verified = (code) => ({ verificationStatus: coded(`${TERMS}/allergyintolerance-verification`, code) });
export const allergy = maker('AllergyIntolerance', (text) => ({
  clinicalStatus: coded(`${TERMS}/allergyintolerance-clinical`, 'active'),
  code: { text },
  patient: subject,
}));
export const problem = maker('Condition', (text) => ({
  category: [coded(`${TERMS}/condition-category`, 'problem-list-item')],
  code: { text },
  subject,
}));
export const medicine = maker('MedicationStatement', (text) => ({
  status: 'active',
  medicationCodeableConcept: { text },
  subject,
  effectiveDateTime: '2025-01-01',
}));
export const result = maker('Observation', (text) => ({
  status: 'final',
  code: { text },
  subject,
  effectiveDateTime: '2025-01-01',
  valueString: 'normal',
}));
export const encounter = maker('Encounter', () => ({
  status: 'finished',
  class: { system: `${TERMS}/v3-ActCode`, code: 'AMB' },
  subject,
}));
export const bundleOf = (type, entries) => ({
  resourceType: 'Bundle',
  type,
  entry: entries.map(([fullUrl, resource]) => ({ fullUrl, resource })),
});

/** The ids of each section's entries, by the section's code. */
export function listingOf({ entry }) {
  const idOf = ({ reference }) =>
    entry.find(
      ({ fullUrl, resource }) => fullUrl === reference || `${resource.resourceType}/${resource.id}` === reference,
    ).resource.id;
  return Object.fromEntries(
    entry[0].resource.section.map(({ code, entry = [] }) => [code.coding[0].code, entry.map(idOf)]),
  );
}

/** Composes, and requires a summary that the gateway would publish. */
export function composed(input, options = {}) {
  const { bundle, json, notes } = compose(input, { patient: 'pat', ...FIXED, ...options });
  expect(validate(json, { publishable: true }).issue.filter(isError)).toEqual([]);
  const listing = listingOf(bundle);
  return {
    bundle,
    json,
    notes,
    listing,
    listed: Object.values(listing).flat().sort(),
    reasons: (about) => notes.filter((note) => note.about.endsWith(`/${about}`)).map(({ reason }) => reason),
    resource: (id) => bundle.entry.find(({ resource }) => resource.id === id)?.resource,
    section: (code) => bundle.entry[0].resource.section.find((each) => each.code.coding[0].code === code),
  };
}
