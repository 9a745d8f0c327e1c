import type { Bundle, BundleEntry, Parameters, Patient } from 'fhir/r4';
import { findMatches, type Match, searchesFor } from '../../../features/patients/match-candidates.ts';
import { SCORES } from '../../../features/patients/match-grade.ts';
import { OperationOutcomeError, outcomeError, refuseErrors } from '../../../fhir/outcome.ts';
import { parseResource } from '../../../fhir/parse.ts';
import { MAX_PAGE_SIZE } from '../../../storage/search/query.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import { requestFormat } from '../../http/request-resource.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { queryString } from '../rest/searchset.ts';
import { isPdqmPatient, pdqmProfile } from './profiles.ts';

const MATCH_GRADE = 'http://hl7.org/fhir/StructureDefinition/match-grade';
const RESPONSE = pdqmProfile('MatchParametersOut');

interface MatchRequest {
  wanted: Patient;
  onlyCertain: boolean;
  count: number;
}

function fromParameters({ parameter = [] }: Parameters): MatchRequest {
  const request: Partial<MatchRequest> = {};
  for (const [place, { name, resource, valueBoolean, valueInteger = 0 }] of parameter.entries()) {
    if (name === 'resource' && resource?.resourceType === 'Patient' && !request.wanted)
      request.wanted = resource as Patient;
    else if (name === 'onlyCertainMatches' && valueBoolean !== undefined && request.onlyCertain === undefined)
      request.onlyCertain = valueBoolean;
    else if (name === 'count' && valueInteger > 0 && !request.count) request.count = valueInteger;
    else {
      const text =
        '$match takes resource (a Patient), onlyCertainMatches (a boolean) and count (an integer above 0), each once.';
      throw outcomeError(400, 'value', text, `Parameters.parameter[${place}]`);
    }
  }
  const { wanted, onlyCertain = false, count = MAX_PAGE_SIZE } = request;
  if (!wanted)
    throw outcomeError(400, 'required', 'Give the Patient in the parameter resource.', 'Parameters.parameter');
  return { wanted, onlyCertain, count };
}

function readRequest(context: RequestContext): MatchRequest {
  const { resource, issues } = parseResource(context.body, requestFormat(context), context.settings);
  if (!resource) throw new OperationOutcomeError(400, issues);
  if (resource.resourceType !== 'Patient' && resource.resourceType !== 'Parameters')
    throw outcomeError(400, 'invalid', 'Expected a Parameters resource or a Patient.', 'Resource.resourceType');
  refuseErrors(400, [...issues, ...checkResource(resource, { limits: context.settings }).issues]);
  const parameters = resource.resourceType === 'Patient' ? { parameter: [{ name: 'resource', resource }] } : resource;
  const request = fromParameters(parameters as Parameters);
  if (request.wanted.modifierExtension || request.wanted.implicitRules)
    throw outcomeError(
      400,
      'not-supported',
      'The Patient to match may have no modifierExtension and no implicitRules.',
    );
  return request;
}

function entryOf({ patient, grade }: Match, baseUrl: string): BundleEntry {
  return {
    fullUrl: `${baseUrl}/Patient/${patient.id}`,
    resource: patient,
    search: { extension: [{ url: MATCH_GRADE, valueCode: grade }], mode: 'match', score: SCORES[grade] },
  };
}

async function match(context: RequestContext): Promise<FhirResponse> {
  const { BASE_URL } = context.settings;
  const { wanted, onlyCertain, count } = readRequest(context);
  const searches = searchesFor(wanted);
  context.audit.facts.query = `Patient/$match?${queryString(searches.flat())}`;
  const matches = (await findMatches(wanted, searches, context))
    .filter(({ grade }) => grade === 'certain' || !onlyCertain)
    .slice(0, count);
  const searchset: Bundle = {
    resourceType: 'Bundle',
    id: crypto.randomUUID(),
    ...(matches.every(({ patient }) => isPdqmPatient(patient)) && { meta: { profile: [RESPONSE] } }),
    type: 'searchset',
    total: matches.length,
    link: [{ relation: 'self', url: `${BASE_URL}/Patient/$match` }],
    ...(matches.length > 0 && { entry: matches.map((each) => entryOf(each, BASE_URL)) }),
  };
  return { body: { resource: searchset }, entities: matches.map(({ stored }) => stored) };
}

export const patientDemographicsMatch: ProtectedRoute = {
  name: 'matchPatient',
  method: 'POST',
  path: '/fhir/Patient/$match',
  summary: 'Find the Patients that match a description (ITI-119 Patient Demographics Match)',
  description: 'Give an identifier, or a family name with a full birth date. Only an identifier makes a match certain.',
  tag: 'Identity',
  security: { type: 'Patient', permissions: ['s'] },
  audit: 'ITI-119',
  requestBody: fhirPayload('Parameters', 'Patient'),
  responses: { 200: fhirPayload('Bundle') },
  capability: {
    type: 'Patient',
    operation: 'match',
    definition: 'https://profiles.ihe.net/ITI/PDQm/OperationDefinition/PDQmMatch',
  },
  handle: match,
};
