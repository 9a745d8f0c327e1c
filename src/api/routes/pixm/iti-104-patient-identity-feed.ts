import type { Patient } from 'fhir/r4';
import { outcomeError } from '../../../fhir/outcome.ts';
import {
  currentIdentifiers,
  type FullIdentifier,
  fullIdentifiers,
  identifierKey,
} from '../../../fhir/patient-identifiers.ts';
import { combineChanges } from '../../../storage/store/changes.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import type { FhirResponse } from '../../http/response.ts';
import type { ProtectedRoute, RequestContext } from '../../http/route.ts';
import { withCondition } from '../rest/conditional.ts';
import {
  anotherId,
  CONDITION_LABEL,
  conditionalUpdate,
  conditionPairs,
  idToCreate,
} from '../rest/conditional-update.ts';
import { checkPreconditions } from '../rest/preconditions.ts';
import { writtenResponse } from '../rest/representation.ts';
import { readValid, replacementOf } from '../rest/write.ts';
import { type FedPatient, formerHolder, prepareFedPatient } from './fed-patient.ts';
import { checkNamesOnePerson, wholeIdentifier } from './whole-identifier.ts';

/** The Patient to write. An id in the body that means nothing here is the source's own, as in PIXm's examples. */
async function targetOf(
  patient: Patient,
  key: string,
  existing: StoredResource | undefined,
  context: RequestContext,
): Promise<Omit<FedPatient, 'resource'>> {
  const { repository, access } = context;
  if (!existing) {
    if (replacementOf(patient))
      throw outcomeError(
        422,
        'not-found',
        'No Patient here has this identifier, so there is none to merge. Add it first.',
      );
    // A Patient that this query could not find would be created again each time that the request was sent.
    if (!currentIdentifiers(patient.identifier).map(identifierKey).includes(key))
      throw outcomeError(422, 'not-found', 'No Patient here has this identifier, and an old one cannot add a Patient.');
    return idToCreate('Patient', access.mayChoosePatientId ? patient.id : undefined, context);
  }
  // When a merge is sent again, its identifier already leads to the survivor.
  const before = (replacementOf(patient) && (await formerHolder(key, existing, repository))) || existing;
  const named = patient.id && (await repository.read('Patient', patient.id, access.filterFor('Patient', 'u')));
  if (named && named.patientId !== before.patientId) throw anotherId(before);
  return { id: before.id, before };
}

function checkCarries(patient: Patient, identifier: FullIdentifier): void {
  const stated = fullIdentifiers(patient.identifier);
  checkNamesOnePerson(identifier, stated, 'identifier');
  if (stated.some((each) => identifierKey(each) === identifierKey(identifier))) return;
  throw outcomeError(
    400,
    'invalid',
    'The Patient must have the identifier that is in the query.',
    'Patient.identifier',
  );
}

/** A feed may have no right to read, and the stored Patient can hold other sources' identifiers. */
async function mayRead({ id }: StoredResource, { repository, access }: RequestContext): Promise<boolean> {
  return (await repository.read('Patient', id, access.filterFor('Patient', 'r'))) !== undefined;
}

async function feed(context: RequestContext): Promise<FhirResponse> {
  const { audit, access } = context;
  const given = await readValid(context, 'Patient');
  const pairs = conditionPairs(context);
  const [[name, value] = []] = pairs;
  const identifier = pairs.length === 1 && name === 'identifier' ? wholeIdentifier(value ?? '') : undefined;
  if (!identifier) return conditionalUpdate(context, given);

  const { resource } = given;
  checkCarries(resource, identifier);
  const condition = {
    type: 'Patient',
    pairs,
    label: CONDITION_LABEL,
    within: access.filterFor('Patient', 'u'),
  } as const;
  return withCondition(condition, context, async ({ existing, claimFor }) => {
    audit.target = existing;
    const target = await targetOf(resource, identifierKey(identifier), existing, context);
    checkPreconditions(context, target.before);
    const { changes, entities, after, warnings } = await prepareFedPatient({ ...target, resource }, context);
    const status = existing ? 200 : 201;
    const disclose = !existing || (await mayRead(existing, context));
    audit.facts.kind = existing ? 'ITI-104-update' : 'ITI-104-create';
    audit.facts.patientIdentifier = { system: identifier.system, value: identifier.value };
    await audit.commit(combineChanges(changes, existing ? {} : claimFor(after.id)), status, entities);
    return writtenResponse(context, status, after, [...warnings, ...given.warnings], disclose);
  });
}

/** What ITI-104 adds to the conditional update of a Patient. */
export const patientIdentityFeed = {
  summary: 'Add, revise or merge the Patient that has an identifier (ITI-104 Patient Identity Feed FHIR)',
  description:
    "Other sources' identifiers are kept, and a steward's replaced-by link is a merge. With any query but one whole identifier, this is a plain conditional update, which needs Patient.s.",
  audit: 'ITI-104-update',
  handle: feed,
} satisfies Partial<ProtectedRoute>;
