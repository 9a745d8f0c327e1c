// Who stated each fact about a patient, for a steward.
import type { Parameters, ParametersParameter, Patient } from 'fhir/r4';
import { instantOf } from '../../fhir/dates.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { publisherOf } from '../../storage/store/owner.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { recordsUnder } from './derive.ts';
import { elementsOf, factOf, factsOf, isRepeating, unstamped, valuesOf } from './facts.ts';
import type { PatientContext } from './keys.ts';
import { Records } from './records.ts';
import { type Statement, stands } from './statements.ts';

function statedBy({ kind, owner, homeId, last }: Statement): ParametersParameter {
  const { type, id } = publisherOf({ owner, producer: null }) ?? {};
  return {
    name: 'statedBy',
    part: [
      { name: 'kind', valueCode: kind },
      ...(id ? [{ name: 'owner', valueString: id }] : []),
      ...(type ? [{ name: 'ownerType', valueCode: type }] : []),
      { name: 'record', valueReference: { reference: `Patient/${homeId}` } },
      { name: 'date', valueInstant: instantOf(last) },
    ],
  };
}

/** Every fact that a standing statement or a decision has, whether or not the Patient shows it. */
export async function statementsAbout(stored: StoredResource, context: PatientContext): Promise<Parameters> {
  const { statements } = await Records.of([stored.patientId ?? stored.id], context);
  const ids = recordsUnder(stored.id, statements);
  const shown = factsOf(unstamped(bodyOf<Patient>(stored)));
  const facts = new Map<string, ParametersParameter[]>();
  const standing = statements.filter((each) => ids.includes(each.homeId) && stands(each));
  for (const statement of standing.sort((one, other) => one.last - other.last)) {
    const { patient } = statement.facts;
    for (const element of elementsOf(patient)) {
      for (const value of valuesOf(patient, element)) {
        const fact = factOf(element, value);
        const parts = facts.get(fact) ?? [
          { name: 'element', valueCode: element },
          {
            name: 'value',
            valueString: JSON.stringify(isRepeating(element, patient) ? value : Object.values(value)[0]),
          },
          { name: 'shown', valueBoolean: shown.has(fact) },
        ];
        // That an owner has published a restricted document is no business of a steward's.
        facts.set(fact, [...parts, statedBy(statement.facts.isRestricted ? { ...statement, owner: null } : statement)]);
      }
    }
  }
  const parameter = Array.from(facts.values(), (part) => ({ name: 'fact', part }));
  return { resourceType: 'Parameters', ...(parameter.length > 0 && { parameter }) };
}
