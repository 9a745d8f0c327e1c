import { combinedBytes } from '../../../features/summary/gather.ts';
import { bundleProfileOf } from '../../../features/summary/latest.ts';
import { findPatientSummaries, noSummary } from '../../../features/summary/of-patient.ts';
import { type Selection, selectSources } from '../../../features/summary/select.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../../validator/validation/summary.ts';
import { responseFormat } from '../../http/negotiation.ts';
import { type FhirResponse, fhirMediaType } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type QueryParameter, type RequestContext } from '../../http/route.ts';
import { documentResponse, REVIEW_HEADER } from '../mhd/iti-68-retrieve-document.ts';
import { operationInputs, singleValue, valuesOf } from './inputs.ts';

const PROFILE: QueryParameter = {
  name: 'profile',
  description:
    'The AU PS or IPS profile that the summary must have passed. Any other falls back to whatever summary there is.',
};
const COMBINE: QueryParameter = {
  name: 'combine',
  description: "true gives one new summary, made from the latest of each clinic's systems",
  example: 'false',
};
const IDENTIFIER: QueryParameter = { name: 'identifier', description: "The patient's identifier, as system|value" };

/** AU PS has a server fall back to IPS, which every summary is, when it does not support the profile. */
function supportedProfiles(inputs: Pair[], { settings }: RequestContext): string[] {
  const supported = [AU_PS_BUNDLE, IPS_BUNDLE, settings.SUMMARY_PROFILE];
  return valuesOf(inputs, PROFILE.name).filter((profile) => supported.includes(bundleProfileOf(profile)));
}

async function combinedResponse(context: RequestContext, selection: Selection | undefined): Promise<FhirResponse> {
  if (!selection) throw noSummary();
  await context.reserveResponse(2 * selection.size);
  const format = responseFormat(context.request);
  return {
    headers: selection.gaps.hasOpenReview ? REVIEW_HEADER : {},
    body: { content: await combinedBytes(selection, format, context), mediaType: fhirMediaType(format) },
    entities: selection.sources,
  };
}

async function summary(context: RequestContext): Promise<FhirResponse> {
  const inputs = operationInputs(context);
  const combine = singleValue(inputs, COMBINE.name) ?? 'false';
  if (combine !== 'true' && combine !== 'false')
    throw outcomeError(400, 'value', 'The parameter combine takes true or false.', 'http.combine');
  const subject = { id: context.params.id, identifier: singleValue(inputs, IDENTIFIER.name) };
  const profiles = supportedProfiles(inputs, context);
  const { current, latest, content, readable } = await findPatientSummaries(subject, profiles, context);
  return combine === 'true'
    ? combinedResponse(context, await selectSources(readable, profiles, context, current))
    : documentResponse(context, latest, content);
}

function summaryRoutes(name: string, path: string, parameters: QueryParameter[]): ProtectedRoute[] {
  const byGet: ProtectedRoute = {
    name,
    method: 'GET',
    path,
    summary: "The patient's latest summary",
    description:
      'The current validated summary with the latest Composition date, as it was published. With combine=true, a new summary that joins the latest of each publishing system.',
    tag: 'Retrieve',
    security: { type: 'DocumentReference', permissions: ['r'] },
    audit: 'ITI-68',
    idType: 'Patient',
    parameters,
    responses: { 200: fhirPayload('Bundle'), 304: [] },
    errors: [404],
    capability: {
      type: 'Patient',
      operation: 'summary',
      definition: 'http://hl7.org/fhir/uv/ips/OperationDefinition/summary',
    },
    handle: summary,
  };
  return [
    byGet,
    { ...byGet, name: `${name}ByPost`, method: 'POST', requestBody: fhirPayload('Parameters'), bodyIsOptional: true },
  ];
}

export const patientSummaryRoutes: ProtectedRoute[] = [
  ...summaryRoutes('summaryByIdentifier', '/fhir/Patient/$summary', [IDENTIFIER, PROFILE, COMBINE]),
  ...summaryRoutes('summaryById', '/fhir/Patient/:id/$summary', [PROFILE, COMBINE]),
];
