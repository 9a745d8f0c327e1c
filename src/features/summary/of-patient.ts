// Whose summary $summary gives. It never guesses between two people.

import type { Access } from '../../auth/access.ts';
import { OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { namesOnePerson } from '../../fhir/patient-identifiers.ts';
import { type Pair, parseCriteria } from '../../storage/search/criteria.ts';
import { splitUnescaped } from '../../storage/search/escapes.ts';
import { parseToken } from '../../storage/search/kinds/token.ts';
import { all, type Filter, isNarrow, not, ofPatient } from '../../storage/store/query/filter.ts';
import type { Content, StoredResource } from '../../storage/store/records.ts';
import { withinView } from '../patients/view.ts';
import type { CallerContext } from '../services.ts';
import { findCurrentSummaries, readLatestSummary } from './latest.ts';
import { clinicsLeftWithNone } from './retracted.ts';

function notOnePatient(): OperationOutcomeError {
  const text =
    'The identifier does not name one patient; a family shares its Medicare card. Use the IHI, with its system.';
  return outcomeError(400, 'multiple-matches', text, 'http.identifier');
}

export function noSummary(isRetracted = false): OperationOutcomeError {
  const why = isRetracted ? ' A clinic replaced its summary, and then retracted the replacement.' : '';
  return outcomeError(404, 'not-found', `No current patient summary was found for this patient.${why}`);
}

/** The patient who is asked for. With neither of these, it is the token's own. */
export interface SummarySubject {
  id?: string;
  /** A search value, as `system|value`. */
  identifier?: string;
}

function whose({ id, identifier }: SummarySubject, access: Access): Filter {
  const pairs: Pair[] = [];
  if (id) pairs.push(['patient', id]);
  if (identifier) pairs.push(['patient.identifier', identifier]);
  const { filters, issues } = parseCriteria('DocumentReference', pairs, access.searchSettings);
  if (issues.length > 0) throw new OperationOutcomeError(400, issues);
  const systems = identifier ? splitUnescaped(identifier, ',').map((value) => parseToken(value).system ?? '') : [];
  if (!id && systems.some((system) => !namesOnePerson({ system, value: '' }))) throw notOnePatient();

  const patient = filters.length > 0 ? all(...filters) : access.impliedPatient();
  if (patient && (filters.length === 0 || isNarrow(patient))) return patient;
  throw outcomeError(
    400,
    'required',
    "Give the patient's identifier, as identifier={system}|{value}.",
    'http.identifier',
  );
}

/** What the token may read: the patient's current summaries, the latest of them, and a filter for all their documents. */
export async function findPatientSummaries(
  subject: SummarySubject,
  profiles: string[],
  context: CallerContext,
): Promise<{ current: StoredResource[]; latest: StoredResource; content: Content; readable: Filter }> {
  const { repository, access } = context;
  const readable = all(
    await withinView('DocumentReference', whose(subject, access), context),
    access.filterFor('DocumentReference', 'r'),
  );
  const summaries = await findCurrentSummaries(repository, readable, profiles);
  const latest = await readLatestSummary(repository, summaries, access.policy);
  if (!latest?.content || !latest.patientId)
    throw noSummary(profiles.length === 0 && (await clinicsLeftWithNone(repository, readable, [])).length > 0);

  // A value with no system can lead to several people. Handing over any one's summary would be a guess.
  const others = all(readable, not(ofPatient(latest.patientId)));
  if (!subject.id && (await repository.find('DocumentReference', others, { limit: 1 })).length > 0)
    throw notOnePatient();
  const current = summaries.filter(({ patientId }) => patientId === latest.patientId);
  return { current, latest, content: latest.content, readable: all(readable, ofPatient(latest.patientId)) };
}
