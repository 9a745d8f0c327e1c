// Finds and ranks the Patients for $match.

import type { Patient } from 'fhir/r4';
import { outcomeError } from '../../fhir/outcome.ts';
import { currentIdentifiers, namesOnePerson } from '../../fhir/patient-identifiers.ts';
import type { Pair } from '../../storage/search/criteria.ts';
import { escapeValue } from '../../storage/search/escapes.ts';
import { fold } from '../../storage/search/kinds/string.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { CallerContext } from '../services.ts';
import { isMerged } from './keys.ts';
import { type Grade, gradeOf, SCORES } from './match-grade.ts';
import { findPatients, suppliedPatient } from './search.ts';

export interface Match {
  stored: StoredResource;
  patient: Patient;
  grade: Grade;
}

/** The searches that find the candidates. Each names somebody, as the network policy requires, so none lists patients. */
export function searchesFor({ identifier, name = [], birthDate = '' }: Patient): Pair[][] {
  const tokens = currentIdentifiers(identifier)
    .filter(namesOnePerson)
    .map(({ system, value }) => `${escapeValue(system)}|${escapeValue(value)}`);
  const families = name.flatMap(({ family = '' }) => (fold(family) ? escapeValue(family) : []));
  const searches: Pair[][] = [];
  if (tokens.length > 0) searches.push([['identifier', tokens.join()]]);
  if (families.length > 0 && birthDate.length === 'YYYY-MM-DD'.length)
    searches.push([
      ['family', families.join()],
      ['birthdate', birthDate],
    ]);
  if (searches.length > 0) return searches;
  const text = 'The Patient needs an identifier that names one person, or a family name with a full birth date.';
  throw outcomeError(400, 'required', text);
}

/** The matches, best first. Where identifiers lead to two Patients, neither is certain. */
function ranked(wanted: Patient, candidates: StoredResource[], baseUrl: string): Match[] {
  const matches = [...new Map(candidates.map((stored) => [stored.id, stored])).values()].flatMap((stored): Match[] => {
    const patient = suppliedPatient(stored, baseUrl);
    const grade = isMerged(stored) ? undefined : gradeOf(wanted, patient);
    return grade ? [{ stored, patient, grade }] : [];
  });
  const certain = matches.filter(({ grade }) => grade === 'certain');
  if (certain.length > 1) for (const match of certain) match.grade = 'probable';
  return matches.sort((one, other) => SCORES[other.grade] - SCORES[one.grade]);
}

/** The Patients that these searches find and that match the one wanted, best first. */
export async function findMatches(wanted: Patient, searches: Pair[][], context: CallerContext): Promise<Match[]> {
  const candidates = await Promise.all(searches.map((pairs) => findPatients(pairs, context)));
  return ranked(wanted, candidates.flat(), context.settings.BASE_URL);
}
