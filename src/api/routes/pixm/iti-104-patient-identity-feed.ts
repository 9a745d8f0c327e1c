import { checkCarriesIdentifier, mayReadFedPatient, patientToFeed } from '../../../features/feeds/by-identifier.ts';
import { prepareFedPatient } from '../../../features/feeds/fed-patient.ts';
import { asWritten } from '../../../features/patients/view.ts';
import { wholeIdentifier } from '../../../features/patients/whole-identifier.ts';
import { withCondition } from '../../../features/resources/conditional-write.ts';
import { identifierKey } from '../../../fhir/patient-identifiers.ts';
import type { FhirResponse } from '../../http/response.ts';
import type { ProtectedRoute, RequestContext } from '../../http/route.ts';
import { CONDITION_LABEL, conditionalUpdate, conditionPairs } from '../rest/conditional-update.ts';
import { checkPreconditions } from '../rest/preconditions.ts';
import { readValid } from '../rest/read-valid.ts';
import { writtenResponse } from '../rest/representation.ts';

async function feed(context: RequestContext): Promise<FhirResponse> {
  const { audit, access } = context;
  const given = await readValid(context, 'Patient');
  const pairs = conditionPairs(context);
  const [[name, value] = []] = pairs;
  const identifier = pairs.length === 1 && name === 'identifier' ? wholeIdentifier(value ?? '') : undefined;
  if (!identifier) return conditionalUpdate(context, given);

  const { resource } = given;
  checkCarriesIdentifier(resource, identifier);
  const condition = {
    type: 'Patient',
    pairs,
    label: CONDITION_LABEL,
    within: access.filterFor('Patient', 'u'),
  } as const;
  return withCondition(condition, context, async ({ existing, claimFor }) => {
    audit.target = existing;
    const target = await patientToFeed(resource, identifierKey(identifier), existing, context);
    checkPreconditions(context, target.before);
    const claim = existing ? undefined : claimFor(target.id);
    const { changes, entities, after, warnings } = await prepareFedPatient({ ...target, resource, claim }, context);
    const status = target.before ? 200 : 201;
    audit.facts.kind = target.before ? 'ITI-104-update' : 'ITI-104-create';
    audit.facts.patientIdentifier = { system: identifier.system, value: identifier.value };
    await audit.commit(changes, status, entities);
    const disclose = !target.before || (await mayReadFedPatient(after, context));
    return writtenResponse(
      context,
      status,
      await asWritten(after, context),
      [...warnings, ...given.warnings],
      disclose,
    );
  });
}

/** What ITI-104 adds to the conditional update of a Patient. */
export const patientIdentityFeed = {
  summary: 'Add, revise or merge the Patient that has an identifier (ITI-104 Patient Identity Feed FHIR)',
  description:
    "It replaces what the sender said before, and not what others said. A new number beside a held IHI is cross-referenced, and a steward's replaced-by link is a merge. With any query but one whole identifier, this is a plain conditional update, which needs Patient.s.",
  audit: 'ITI-104-update',
  handle: feed,
} satisfies Partial<ProtectedRoute>;
