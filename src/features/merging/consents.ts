// Nobody can tell which of two merged patients a Consent came from. When they are separated, both keep its denials.
import type { Consent, ConsentProvision } from 'fhir/r4';
import { newId } from '../../fhir/ids.ts';
import { cloneJson } from '../../fhir/json.ts';
import { BASE_MARK } from '../../fhir/references.ts';
import { bodyOf, newRecord } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { enforcingStatements } from '../consent/changes.ts';
import type { PatientContext } from '../patients/keys.ts';

export interface Separation {
  /** The two Patients as they will be. */
  source: StoredResource;
  target: StoredResource;
  /** The ids of what goes back to the source. */
  returning: Set<string>;
  mergedAt: number;
}

function denialsIn({ provision: exceptions = [], ...root }: ConsentProvision): ConsentProvision[] {
  return root.type === 'deny' ? [root] : exceptions.map((exception) => ({ ...root, ...exception }));
}

async function copyOf(
  original: StoredResource,
  provision: ConsentProvision,
  patient: StoredResource,
  context: PatientContext,
): Promise<Changes> {
  // Who agreed to it, and the form that they signed, may be the other person's.
  const { resourceType, status, scope, category, policy, contained = [] } = bodyOf<Consent>(original);
  const actors = contained.filter(({ id }) =>
    provision.actor?.some(({ reference }) => reference.reference === `#${id}`),
  );
  const consent: Consent = {
    resourceType,
    ...(actors.length > 0 && { contained: actors }),
    status,
    scope,
    category,
    patient: { reference: `Patient/${patient.id}` },
    policy,
    provision,
  };
  const id = newId();
  const { time, settings } = context;
  const statements = await enforcingStatements(
    { consent, id, patient, namedBefore: original },
    // The stored references have a mark in place of the base URL.
    { ...context, settings: { ...settings, BASE_URL: BASE_MARK } },
  );
  return { created: [newRecord(cloneJson(consent), { id, time, patientId: patient.id }, settings)], statements };
}

/** The Consents that were written while two patients were merged, and the changes that give their denials to both. */
export async function consentsAtUnmerge(
  { source, target, returning, mergedAt }: Separation,
  context: PatientContext,
): Promise<{ written: StoredResource[]; changes: Changes }> {
  const consents = await context.repository.find('Consent', ofPatient(target.id));
  const written = consents.filter((each) => each.updated > mergedAt && bodyOf<Consent>(each).status === 'active');
  const copies: Changes[] = [];
  for (const original of written) {
    const other = returning.has(original.id) ? target : source;
    for (const denial of denialsIn(bodyOf<Consent>(original).provision ?? {}))
      copies.push(await copyOf(original, denial, other, context));
  }
  return { written, changes: combineChanges(...copies) };
}
