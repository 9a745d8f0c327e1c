import type { Identifier, Parameters, ParametersParameter } from 'fhir/r4';
import { storedPatient } from '../../../features/patients/keys.ts';
import { normaliseIdentifier } from '../../../fhir/ihi.ts';
import { errorIssue, type Issue, OperationOutcomeError, outcomeError } from '../../../fhir/outcome.ts';
import { currentIdentifiers, type FullIdentifier, identifierKey } from '../../../fhir/patient-identifiers.ts';
import { localId } from '../../../fhir/references.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { operationInputs, singleValue, valuesOf } from '../operations/inputs.ts';
import { findPatients, suppliedPatient } from '../pdqm/patients.ts';
import { queryString } from '../rest/searchset.ts';
import { areKnownSystems, UNKNOWN_TARGET_SYSTEM } from './systems.ts';
import { checkNamesOnePerson, wholeIdentifier } from './whole-identifier.ts';

const SOURCE = 'sourceIdentifier';
const TARGET = 'targetSystem';

/** PIXm fixes the status, the code and the diagnostics of each refusal. */
function refusal(status: 400 | 403 | 404, code: Issue['code'], diagnostics: string): OperationOutcomeError {
  return new OperationOutcomeError(status, [{ ...errorIssue(code, diagnostics), diagnostics }]);
}

/** The Patient with this id or, if it has been merged, its survivor. */
async function byLogicalId(reference: string, context: RequestContext): Promise<StoredResource | undefined> {
  const { repository, access, settings } = context;
  const id = localId(reference, 'Patient', settings.BASE_URL);
  const survivorId = id && (await repository.read('Patient', id))?.patientId;
  return survivorId ? repository.read('Patient', survivorId, access.filterFor('Patient', 's')) : undefined;
}

async function byIdentifier(
  source: FullIdentifier,
  token: string,
  context: RequestContext,
): Promise<StoredResource | undefined> {
  const found = await findPatients([['identifier', token]], context);
  checkNamesOnePerson(
    source,
    found.flatMap((stored) => storedPatient(stored).identifiers),
    SOURCE,
  );
  if (found.length < 2) return found[0];
  const text = 'More than one Patient here has this identifier. A steward must merge or correct them.';
  throw outcomeError(409, 'multiple-matches', text, `http.${SOURCE}`);
}

/** PIXm allows an assigner only with its name. */
function targetIdentifier({ assigner, ...identifier }: Identifier): ParametersParameter {
  return { name: 'targetIdentifier', valueIdentifier: { ...identifier, ...(assigner?.display && { assigner }) } };
}

function crossReferences(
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

async function query(context: RequestContext): Promise<FhirResponse> {
  const { audit, settings } = context;
  const inputs = operationInputs(context);
  audit.facts.query = `Patient/$ihe-pix?${queryString(inputs)}`;
  const token = singleValue(inputs, SOURCE) ?? '';
  const source = wholeIdentifier(token);
  if (!source) throw outcomeError(400, 'required', `Give one ${SOURCE}, as system|value.`, `http.${SOURCE}`);
  const systems = valuesOf(inputs, TARGET)
    .flatMap((value) => value.split(','))
    .map((system) => normaliseIdentifier(system, '')[0]);

  const isLogicalId = source.system === settings.BASE_URL;
  const stored = await (isLogicalId ? byLogicalId(source.value, context) : byIdentifier(source, token, context));
  audit.target = stored;
  if (!stored && !(await areKnownSystems([source.system], context)))
    throw refusal(400, 'code-invalid', 'sourceIdentifier Assigning Authority not found');
  if (!(await areKnownSystems(systems, context))) throw refusal(403, 'code-invalid', UNKNOWN_TARGET_SYSTEM);
  if (!stored) throw refusal(404, 'not-found', 'sourceIdentifier Patient Identifier not found');

  audit.facts.patientIdentifier = source;
  return { body: { resource: crossReferences(stored, source, systems, settings.BASE_URL) }, entities: [stored] };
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
    { name: SOURCE, description: 'An identifier as system|value, or an id here as {base}|Patient/{id}' },
    { name: TARGET, description: 'A system whose identifiers are wanted. May be repeated. By default, all are.' },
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
