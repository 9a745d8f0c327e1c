import { crossReferences, findSourcePatient, SOURCE_IDENTIFIER } from '../../../features/patients/cross-reference.ts';
import { areKnownSystems, UNKNOWN_TARGET_SYSTEM } from '../../../features/patients/identifier-systems.ts';
import { wholeIdentifier } from '../../../features/patients/whole-identifier.ts';
import { normaliseIdentifier } from '../../../fhir/ihi.ts';
import { errorIssue, type Issue, OperationOutcomeError, outcomeError } from '../../../fhir/outcome.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { operationInputs, singleValue, valuesOf } from '../operations/inputs.ts';
import { queryString } from '../rest/searchset.ts';

const TARGET_SYSTEM = 'targetSystem';
const RESPONSE = 'https://profiles.ihe.net/ITI/PIXm/StructureDefinition/IHE.PIXm.Query.Parameters.Out';

/** PIXm fixes the status, the code and the diagnostics of each refusal. */
function refusal(status: 400 | 403 | 404, code: Issue['code'], diagnostics: string): OperationOutcomeError {
  return new OperationOutcomeError(status, [{ ...errorIssue(code, diagnostics), diagnostics }]);
}

async function query(context: RequestContext): Promise<FhirResponse> {
  const { audit, settings } = context;
  const inputs = operationInputs(context);
  audit.facts.query = `Patient/$ihe-pix?${queryString(inputs)}`;
  const token = singleValue(inputs, SOURCE_IDENTIFIER) ?? '';
  const source = wholeIdentifier(token);
  if (!source)
    throw outcomeError(400, 'required', `Give one ${SOURCE_IDENTIFIER}, as system|value.`, `http.${SOURCE_IDENTIFIER}`);
  const systems = valuesOf(inputs, TARGET_SYSTEM)
    .flatMap((value) => value.split(','))
    .map((system) => normaliseIdentifier(system, '')[0]);

  const stored = await findSourcePatient(source, token, context);
  audit.target = stored;
  if (!stored && !(await areKnownSystems([source.system], context)))
    throw refusal(400, 'code-invalid', 'sourceIdentifier Assigning Authority not found');
  if (!(await areKnownSystems(systems, context))) throw refusal(403, 'code-invalid', UNKNOWN_TARGET_SYSTEM);
  if (!stored) throw refusal(404, 'not-found', 'sourceIdentifier Patient Identifier not found');

  audit.facts.patientIdentifier = source;
  const { resourceType, ...found } = crossReferences(stored, source, systems, settings.BASE_URL);
  const resource = { resourceType, meta: { profile: [RESPONSE] }, ...found };
  return { body: { resource }, entities: [stored] };
}

const byGet: ProtectedRoute = {
  name: 'crossReferencePatient',
  method: 'GET',
  path: '/fhir/Patient/$ihe-pix',
  summary: "Get a patient's other identifiers (ITI-83 Mobile Patient Identifier Cross-reference Query)",
  tag: 'Identity',
  security: { type: 'Patient', permissions: ['s'] },
  audit: 'ITI-83',
  parameters: [
    { name: SOURCE_IDENTIFIER, description: 'An identifier as system|value, or an id here as {base}|Patient/{id}' },
    {
      name: TARGET_SYSTEM,
      description: 'A system whose identifiers are wanted. May be repeated. By default, all are.',
    },
  ],
  responses: { 200: fhirPayload('Parameters') },
  errors: [404, 409],
  capability: {
    type: 'Patient',
    operation: 'ihe-pix',
    definition: 'https://profiles.ihe.net/ITI/PIXm/OperationDefinition/IHE.PIXm.pix',
  },
  handle: query,
};

export const crossReferenceRoutes: ProtectedRoute[] = [
  byGet,
  {
    ...byGet,
    name: 'crossReferencePatientByPost',
    method: 'POST',
    summary: `${byGet.summary}, by POST`,
    requestBody: fhirPayload('Parameters'),
    bodyIsOptional: true,
  },
];
