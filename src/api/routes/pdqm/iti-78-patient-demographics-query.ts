import type { Patient } from 'fhir/r4';
import { withIdentifiers } from '../../../features/patients/facts.ts';
import { writeJson } from '../../../fhir/json.ts';
import { warningIssue } from '../../../fhir/outcome.ts';
import { normalised } from '../../../fhir/patient-identifiers.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { splitUnescaped } from '../../../storage/search/escapes.ts';
import { parseToken } from '../../../storage/search/kinds/token.ts';
import { areKnownSystems, UNKNOWN_TARGET_SYSTEM } from '../pixm/systems.ts';
import { type Finder, findResources } from '../rest/search.ts';
import { storedEntry } from '../rest/searchset.ts';
import { suppliedPatient } from './patients.ts';

const SUBSETTED = { system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue', code: 'SUBSETTED' };

/** The systems in `identifier=sysA|,sysB|`, which PDQm calls the domains to be returned. */
function wantedSystems(pairs: Pair[]): string[] {
  return pairs
    .filter(([name]) => name === 'identifier')
    .map(([, value]) => splitUnescaped(value, ',').map(parseToken))
    .filter((tokens) => tokens.every(({ code }) => code === ''))
    .flatMap((tokens) => tokens.flatMap(({ system }) => system ?? []));
}

/** The tag tells a client that this is not the whole Patient, and must not be written back. */
function withSystemsOnly(patient: Patient, systems: string[]): Patient {
  const { identifier = [], meta = {} } = patient;
  const kept = identifier.filter((each) => systems.includes(normalised(each).system ?? ''));
  if (systems.length === 0 || kept.length === identifier.length) return patient;
  // The narrative may repeat the other identifiers.
  const { text: _, ...subset } = withIdentifiers(patient, kept);
  return { ...subset, meta: { ...meta, tag: [...(meta.tag ?? []), SUBSETTED] } };
}

const find: Finder = async (context, query, where) => {
  const { BASE_URL } = context.settings;
  const systems = wantedSystems(query.used);
  if (!(await areKnownSystems(systems, context))) {
    const warning = warningIssue('not-found', 'No Patient here has an identifier in one of the systems asked for.');
    query.warnings.push({ ...warning, diagnostics: UNKNOWN_TARGET_SYSTEM });
  }
  const results = await findResources(context, query, where);
  const entries = results.page.matches.map((stored) => ({
    ...storedEntry(stored, 'match', BASE_URL),
    json: writeJson(withSystemsOnly(suppliedPatient(stored, BASE_URL), systems)),
  }));
  return { ...results, entries };
};

/** What ITI-78 adds to the search for Patients. */
export const patientDemographicsQuery = {
  summary: 'Search for Patients (ITI-78 Mobile Patient Demographics Query)',
  audit: 'ITI-78',
  find,
} as const;
