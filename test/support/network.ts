import { beforeAll } from 'vitest';
import { useApi } from './api.ts';
import { caller } from './callers.ts';
import { A, B, C, staffOf } from './consents.ts';
import { ihiOf, mrnOf } from './documents.ts';
import { ALDA, letterAbout, stewardOf, unique } from './identity.ts';
import { patientWith } from './patient-feeds.ts';
import { newIhi } from './synthetic.ts';

/** A gateway for independent clinics. Once the tests start, it has the clinics `a`, `b` and `c`, and a `steward`. */
export function useNetwork(settings = {}) {
  const network = useApi({ ACCESS_POLICY: 'network', ...settings });
  beforeAll(async () => {
    const { gateway } = network;
    const [a, b, c] = await Promise.all([A, B, C].map((hpio) => staffOf(gateway, hpio)));
    Object.assign(network, { a, b, c, steward: await stewardOf(gateway) });
  });
  return network;
}

/** Somebody with an IHI, and a record number at each of the clinics `a` and `b`. */
export function somebody(demographics = ALDA) {
  const [ihi, atA, atB] = [ihiOf(newIhi()), mrnOf(unique()), { system: 'https://b.example.org/mrn', value: unique() }];
  return { ihi, atA, atB, as: (identifiers, more) => patientWith(identifiers, { ...demographics, ...more }) };
}

/** A letter whose metadata describes its patient. */
export const letterFor = (patient, elements) =>
  letterAbout({ reference: '#p' }, { contained: [{ ...patient, id: 'p' }], ...elements });

export const carerOf = (gateway, patient, name) =>
  caller(gateway, 'patient/*.cruds', { client_id: 'app', sub: name, patient, fhirUser: `RelatedPerson/${name}` });
