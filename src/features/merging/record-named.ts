import { outcomeError } from '../../fhir/outcome.ts';
import { identifierKey } from '../../fhir/patient-identifiers.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { PatientKeys } from '../patients/keys.ts';
import { wholeIdentifier } from '../patients/whole-identifier.ts';
import type { CallerContext } from '../services.ts';

/** The record that an id and some identifiers, each as `system|value`, all name. An identifier names its own, ignoring merges. */
export async function recordNamed(
  id: string | undefined,
  identifiers: string[],
  parameter: string,
  { repository, access }: CallerContext,
): Promise<StoredResource | undefined> {
  const keys = identifiers.map((text) => identifierKey(wholeIdentifier(text) ?? {}));
  const held = await PatientKeys.load(repository, keys);
  // An identifier that only restricted documents have finds nobody.
  const homes = keys.map((key) => (held.stateOf(key) === null && held.holder(key) ? held.homeOf(key) : undefined));
  const named = id ?? homes[0];
  const isTheirs = (key: string, place: number): boolean =>
    homes[place] !== undefined && [homes[place], held.holder(key)?.stored.id].includes(named);
  if (named === undefined || !keys.every(isTheirs)) {
    const text = `Each ${parameter} must be the system|value of an identifier that this one Patient has, and nobody else.`;
    throw outcomeError(422, 'not-found', text, `http.${parameter}`);
  }
  return repository.read('Patient', named, access.filterFor('Patient', 'u'));
}
