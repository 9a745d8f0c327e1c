import type { Access } from '../../auth/access.ts';
import { MAX_UNIQUE_KEY_LENGTH } from '../../common/unique-keys.ts';
import { OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { identifierKeys } from '../../fhir/patient-identifiers.ts';
import { parseCriteria } from '../../storage/search/criteria.ts';
import { parseToken } from '../../storage/search/kinds/token.ts';
import { patientsNamed } from '../../storage/search/narrowing.ts';
import { all } from '../../storage/store/query/filter.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { EVERY_PATIENT } from '../outbox/channels.ts';
import type { Criteria } from './criteria.ts';

export interface Watched {
  /**
   * A Patient's id, the unique key of an identifier, or `EVERY_PATIENT`. Each is looked up when an event happens, so a
   * subscription follows a merge and an unmerge, and can wait for a patient who is not held yet.
   */
  watches: string;
  /** The patient whom that leads to now. */
  patientId: string | null;
  homeId?: string;
}

const PATH = 'Subscription.criteria';

export async function watchedBy(
  { topic, patient }: Criteria,
  access: Access,
  repository: Repository,
): Promise<Watched> {
  if (!patient) return { watches: EVERY_PATIENT, patientId: null };
  const [name, value] = patient;
  const settings = access.searchSettings;
  const { filters, issues } = parseCriteria(topic.type, [patient], settings);
  if (issues.length > 0) throw new OperationOutcomeError(422, issues);
  const [{ patientId = null, homeId } = {}] = await patientsNamed(repository, all(...filters));
  access.requireSearchOf(topic.type, patientId);

  if (name.endsWith('identifier')) {
    const { system, code } = parseToken(value);
    const [key] = system && code ? identifierKeys([{ system, value: code }]) : [];
    if (key && key.length <= MAX_UNIQUE_KEY_LENGTH) return { watches: key, patientId, homeId };
    const text = 'patient.identifier must be system|value, for an identifier that one person has, such as an IHI.';
    throw outcomeError(422, 'value', text, PATH);
  }
  if (!patientId) {
    const text = 'The filter patient names nobody who is held here. To wait for a new patient, use patient.identifier.';
    throw outcomeError(422, 'not-found', text, PATH);
  }
  return { watches: homeId ?? patientId, patientId, homeId };
}
