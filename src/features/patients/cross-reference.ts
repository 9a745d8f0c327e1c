// The rules of PIXm's $ihe-pix.

import type { Identifier, Parameters, ParametersParameter } from 'fhir/r4';
import { outcomeError } from '../../fhir/outcome.ts';
import { currentIdentifiers, type FullIdentifier, identifierKey } from '../../fhir/patient-identifiers.ts';
import { localId } from '../../fhir/references.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { CallerContext } from '../services.ts';
import { storedPatient } from './keys.ts';
import { findPatients, suppliedPatient } from './search.ts';
import { checkNamesOnePerson } from './whole-identifier.ts';

export const SOURCE_IDENTIFIER = 'sourceIdentifier';

/** The Patient with this id or, if it has been merged, its survivor. */
async function byLogicalId(reference: string, context: CallerContext): Promise<StoredResource | undefined> {
  const { repository, settings } = context;
  const id = localId(reference, 'Patient', settings.BASE_URL);
  const survivorId = id && (await repository.read('Patient', id))?.patientId;
  return survivorId ? (await findPatients([['_id', survivorId]], context))[0] : undefined;
}

async function byIdentifier(
  source: FullIdentifier,
  token: string,
  context: CallerContext,
): Promise<StoredResource | undefined> {
  const found = await findPatients([['identifier', token]], context);
  checkNamesOnePerson(
    source,
    found.flatMap((stored) => storedPatient(stored).identifiers),
    SOURCE_IDENTIFIER,
  );
  if (found.length < 2) return found[0];
  const text = 'More than one Patient here has this identifier. A steward must merge or correct them.';
  throw outcomeError(409, 'multiple-matches', text, `http.${SOURCE_IDENTIFIER}`);
}

/** The Patient that a source identifier names. `token` is that identifier as a search value. */
export function findSourcePatient(
  source: FullIdentifier,
  token: string,
  context: CallerContext,
): Promise<StoredResource | undefined> {
  const isLogicalId = source.system === context.settings.BASE_URL;
  return isLogicalId ? byLogicalId(source.value, context) : byIdentifier(source, token, context);
}

/** PIXm allows an assigner only with its name. */
function targetIdentifier({ assigner, ...identifier }: Identifier): ParametersParameter {
  return { name: 'targetIdentifier', valueIdentifier: { ...identifier, ...(assigner?.display && { assigner }) } };
}

/** The Patient's id and other identifiers. With no `systems`, those of every system are given. */
export function crossReferences(
  stored: StoredResource,
  source: FullIdentifier,
  systems: string[],
  baseUrl: string,
): Parameters {
  const held = currentIdentifiers(suppliedPatient(stored, baseUrl).identifier);
  const others = new Map(held.map((identifier) => [identifierKey(identifier), identifier]));
  others.delete(identifierKey(source));
  const reference = `Patient/${stored.id}`;
  const isSource = source.system === baseUrl && source.value === reference;
  const parameter = [
    ...[...others.values()]
      .filter(({ system }) => systems.length === 0 || systems.includes(system))
      .map(targetIdentifier),
    ...(isSource ? [] : [{ name: 'targetId', valueReference: { reference } }]),
  ];
  return { resourceType: 'Parameters', ...(parameter.length > 0 && { parameter }) };
}
