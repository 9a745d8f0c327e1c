import type { Patient } from 'fhir/r4';
import { parseJson } from '../../fhir/json.ts';
import { OperationOutcomeError } from '../../fhir/outcome.ts';
import { type Pair, parseCriteria } from '../../storage/search/criteria.ts';
import { checkQuerySize, MAX_PAGE_SIZE, NEWEST_FIRST } from '../../storage/search/query.ts';
import { all } from '../../storage/store/query/filter.ts';
import { presented, type StoredResource } from '../../storage/store/records.ts';
import type { CallerContext } from '../services.ts';
import { asSeenBy, withinView } from './view.ts';

/** The Patients that a search finds within the token's limits, up to one page of the largest size. */
export async function findPatients(pairs: Pair[], context: CallerContext): Promise<StoredResource[]> {
  const { repository, access } = context;
  checkQuerySize(pairs);
  const { filters, issues } = parseCriteria('Patient', pairs, access.searchSettings);
  if (issues.length > 0) throw new OperationOutcomeError(400, issues);
  const where = all(await withinView('Patient', all(...filters), context), access.filterFor('Patient', 's'));
  return asSeenBy(await repository.find('Patient', where, { order: NEWEST_FIRST, limit: MAX_PAGE_SIZE }), context);
}

/** A stored Patient for a reply. PDQm requires one that has a link to say whether it is active. */
export function suppliedPatient(stored: StoredResource, baseUrl: string): Patient {
  const patient = parseJson(presented(stored, baseUrl)) as Patient;
  if (patient.link) patient.active ??= true;
  return patient;
}
