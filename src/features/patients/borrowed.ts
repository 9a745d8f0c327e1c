import type { Patient } from 'fhir/r4';
import { identifierKey } from '../../fhir/patient-identifiers.ts';
import { derivePatient, hiddenKeysOf, withoutMerges } from './derive.ts';
import { factOf, factsOf, keepingFacts } from './facts.ts';
import type { Home } from './homes.ts';
import type { Records } from './records.ts';
import { type Facts, stands } from './statements.ts';

/**
 * A statement about one of several merged records, without the identifiers that are another's alone. If its home is in
 * doubt, it loses their other facts too. Those stay the other record's, and leave with it at an unmerge.
 */
export function withoutBorrowedFacts(
  facts: Facts,
  { homeId, doubtedWith }: Home,
  { ids, statements }: Pick<Records, 'ids' | 'statements'>,
): Facts {
  if (ids.length === 1) return facts;
  const unlinked = withoutMerges(statements);
  const others = ids.filter((id) => id !== homeId);
  const ownStatements = unlinked.filter((each) => each.homeId === homeId && stands(each));
  const alone = (id: string): { patient: Patient; keys: string[] } => {
    const patient = derivePatient(id, unlinked);
    return { patient, keys: [...(patient.identifier ?? []).map(identifierKey), ...hiddenKeysOf(id, unlinked)] };
  };
  const theirs = others.map(alone);
  const ownKeys = alone(homeId).keys;
  const theirKeys = theirs.flatMap(({ keys }) => keys);
  const ownFacts = factsOf(...ownStatements.map((each) => each.facts.patient));
  const theirFacts = factsOf(...theirs.map(({ patient }) => patient));

  const isBorrowedKey = (key: string): boolean => theirKeys.includes(key) && !ownKeys.includes(key);
  const isBorrowed = (fact: string): boolean => doubtedWith.length > 0 && theirFacts.has(fact) && !ownFacts.has(fact);
  return {
    ...facts,
    patient: keepingFacts(facts.patient, (element, value) =>
      element === 'identifier' ? !isBorrowedKey(identifierKey(value)) : !isBorrowed(factOf(element, value)),
    ),
    keys: facts.keys.filter((key) => !isBorrowedKey(key)),
  };
}
