import {
  areKnownSystems,
  UNKNOWN_TARGET_SYSTEM,
  withSystemsOnly,
} from '../../../features/patients/identifier-systems.ts';
import { suppliedPatient } from '../../../features/patients/search.ts';
import { writeJson } from '../../../fhir/json.ts';
import { warningIssue } from '../../../fhir/outcome.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { splitUnescaped } from '../../../storage/search/escapes.ts';
import { parseToken } from '../../../storage/search/kinds/token.ts';
import { type Finder, findResources } from '../rest/search.ts';
import { storedEntry } from '../rest/searchset.ts';
import { pdqmProfile } from './profiles.ts';

/** The systems in `identifier=sysA|,sysB|`, which PDQm calls the domains to be returned. */
function wantedSystems(pairs: Pair[]): string[] {
  return pairs
    .filter(([name]) => name === 'identifier')
    .map(([, value]) => splitUnescaped(value, ',').map(parseToken))
    .filter((tokens) => tokens.every(({ code }) => code === ''))
    .flatMap((tokens) => tokens.flatMap(({ system }) => system ?? []));
}

const find: Finder = async (context, query, where) => {
  const { BASE_URL } = context.settings;
  const systems = wantedSystems(query.used);
  if (!(await areKnownSystems(systems, context))) {
    const warning = warningIssue('not-found', 'No Patient here has an identifier in one of the systems asked for.');
    query.warnings.push({ ...warning, diagnostics: UNKNOWN_TARGET_SYSTEM });
  }
  const results = await findResources(context, query, where);
  const entries = results.shown.map((stored) => ({
    ...storedEntry(stored, 'match', BASE_URL),
    json: writeJson(withSystemsOnly(suppliedPatient(stored, BASE_URL), systems)),
  }));
  return { ...results, entries, profile: pdqmProfile('QueryPatientResourceResponseMessage') };
};

/** What ITI-78 adds to the search for Patients. */
export const patientDemographicsQuery = {
  summary: 'Search for Patients (ITI-78 Mobile Patient Demographics Query)',
  audit: 'ITI-78',
  find,
} as const;
