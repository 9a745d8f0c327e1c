import { type Pair, parseCriteria } from '../../storage/search/criteria.ts';
import { patientsNamed } from '../../storage/search/narrowing.ts';
import type { SearchSettings } from '../../storage/search/parameter.ts';
import { MAX_QUERY_VALUES } from '../../storage/search/query.ts';
import { all } from '../../storage/store/query/filter.ts';
import type { Repository } from '../../storage/store/repository.ts';

const NAMES_A_PATIENT = /^(?:composition(?::Composition)?\.)?((?:patient|subject)(?::Patient)?(?:[.:]identifier)?)$/;
const ON_A_PATIENT: Record<string, string> = { _id: 'patient', identifier: 'patient.identifier' };

/**
 * The parameters of a query that identify a patient, rewritten as DocumentReference search parameters. For example,
 * `Patient?identifier=1` gives `patient.identifier=1`.
 */
function patientPairs(query: string): Pair[] {
  const [, path = '', parameters = ''] = /^([^?]*)\??(.*)$/s.exec(query) ?? [];
  return [...new URLSearchParams(parameters)].flatMap(([name, value]): Pair[] => {
    const isOnPatient = path.startsWith('Patient') && Object.hasOwn(ON_A_PATIENT, name);
    const asked = isOnPatient ? ON_A_PATIENT[name] : NAMES_A_PATIENT.exec(name)?.[1];
    return asked ? [[asked, value]] : [];
  });
}

export function withoutParameters(query: string): string {
  return query.replace(/\?.*/s, '');
}

export function patientsListed(query: string): number {
  return patientPairs(query).reduce((count, [, value]) => count + value.split(',').length, 0);
}

/** The stored patients that a refused request asked about. */
export async function requestedPatients(
  query: string,
  repository: Repository,
  settings: SearchSettings,
): Promise<{ patientId: string }[]> {
  if (patientsListed(query) > MAX_QUERY_VALUES) return [];
  return patientsNamed(repository, all(...parseCriteria('DocumentReference', patientPairs(query), settings).filters));
}
