import { type CombineInput, combineSummaries } from '../../../features/summary/combine.ts';
import { bundleProfileOf } from '../../../features/summary/latest.ts';
import { findPatientSummaries, noSummary } from '../../../features/summary/of-patient.ts';
import { selectSources, sourceInfo } from '../../../features/summary/select.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import { runJobHereIfCheap } from '../../../jobs/job.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { readContent } from '../../../storage/store/blobs/content.ts';
import type { Filter } from '../../../storage/store/query/filter.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../../validator/validation/summary.ts';
import { responseFormat } from '../../http/negotiation.ts';
import { type FhirResponse, fhirMediaType } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type QueryParameter, type RequestContext } from '../../http/route.ts';
import { documentResponse, reviewHeader } from '../mhd/iti-68-retrieve-document.ts';
import { operationInputs, singleValue, valuesOf } from './inputs.ts';

const PROFILE: QueryParameter = {
  name: 'profile',
  description:
    'The AU PS or IPS profile that the summary must have passed. Any other falls back to whatever summary there is.',
};
const COMBINE: QueryParameter = {
  name: 'combine',
  description: "true gives one new summary, made from each organisation's latest",
  example: 'false',
};
const IDENTIFIER: QueryParameter = { name: 'identifier', description: "The patient's identifier, as system|value" };

/** AU PS has a server fall back to IPS, which every summary is, when it does not support the profile. */
function supportedProfiles(inputs: Pair[], { settings }: RequestContext): string[] {
  const supported = [AU_PS_BUNDLE, IPS_BUNDLE, settings.SUMMARY_PROFILE];
  return valuesOf(inputs, PROFILE.name).filter((profile) => supported.includes(bundleProfileOf(profile)));
}

/** A source that cannot be read is an error: a shorter list could hide an allergy. */
async function combinedResponse(context: RequestContext, summaries: Filter): Promise<FhirResponse> {
  const { repository, documents, settings } = context;
  const { sources, leftOut } = await selectSources(repository, summaries, settings);
  const [first] = sources;
  if (!first) throw noSummary();
  const size = sources.reduce((total, { content }) => total + (content?.size ?? 0), 0);
  await context.reserveResponse(2 * size);

  const format = responseFormat(context.request);
  // Only a source that is alone can be very large, and that one is not copied.
  const isAlone = sources.length === 1;
  const input: CombineInput = { bytes: new Uint8Array(isAlone ? 0 : size), sources: [], leftOut, format };
  for (const source of sources) {
    const bytes = await readContent(documents, source);
    const start = input.sources.at(-1)?.end ?? 0;
    if (isAlone) input.bytes = bytes;
    else input.bytes.set(bytes, start);
    input.sources.push({ ...sourceInfo(source, settings.BASE_URL), start, end: start + bytes.length });
  }
  const content = await runJobHereIfCheap(combineSummaries, input, context);
  return {
    headers: await reviewHeader(first, context),
    body: { content, mediaType: fhirMediaType(format) },
    entities: sources,
  };
}

async function summary(context: RequestContext): Promise<FhirResponse> {
  const inputs = operationInputs(context);
  const combine = singleValue(inputs, COMBINE.name) ?? 'false';
  if (combine !== 'true' && combine !== 'false')
    throw outcomeError(400, 'value', 'The parameter combine takes true or false.', 'http.combine');
  const subject = { id: context.params.id, identifier: singleValue(inputs, IDENTIFIER.name) };
  const { latest, content, current } = await findPatientSummaries(subject, supportedProfiles(inputs, context), context);
  return combine === 'true' ? combinedResponse(context, current) : documentResponse(context, latest, content);
}

function summaryRoutes(name: string, path: string, parameters: QueryParameter[]): ProtectedRoute[] {
  const byGet: ProtectedRoute = {
    name,
    method: 'GET',
    path,
    summary: "The patient's latest summary",
    description:
      'The current validated summary with the latest Composition date, as it was published. With combine=true, a new summary that joins the latest of each organisation.',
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
