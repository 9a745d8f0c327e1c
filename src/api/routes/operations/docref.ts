import { currentSummaries, findLatestSummary } from '../../../features/summary/latest.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import { type Pair, parseCriteria } from '../../../storage/search/criteria.ts';
import { withStatus } from '../../../storage/search/document-status.ts';
import { splitUnescaped } from '../../../storage/search/escapes.ts';
import { parseSearchRequest } from '../../../storage/search/query.ts';
import { all, any, EVERYTHING, type Filter, hasId, NOTHING, not } from '../../../storage/store/query/filter.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type QueryParameter, type RequestContext } from '../../http/route.ts';
import { type Finder, findResources, searchResponse } from '../rest/search.ts';
import { queryString } from '../rest/searchset.ts';
import { givenInputs, singleValue, valuesOf } from './inputs.ts';

const PATH = 'DocumentReference/$docref';

const PARAMETERS: QueryParameter[] = [
  { name: 'patient', description: "The patient's id. A patient-bound token implies it." },
  { name: 'start', description: 'The start of the care dates wanted' },
  { name: 'end', description: 'The end of the care dates wanted' },
  { name: 'type', description: 'A kind of document, as system|code. May be repeated.' },
  { name: 'profile', description: 'A summary profile that the document must have passed. May be repeated.' },
  { name: 'on-demand', description: 'true asks only for documents made on demand, of which there are none here' },
];

function isOwn([name]: Pair): boolean {
  return name !== 'patient' && PARAMETERS.some((parameter) => parameter.name === name);
}

/** The care dates are the service period. A document that states none is dated by its DocumentReference. */
function careDate(name: string, prefix: 'ge' | 'le', inputs: Pair[], { settings }: RequestContext): Filter {
  const value = singleValue(inputs, name);
  if (value === undefined) return EVERYTHING;
  const { filters, issues } = parseCriteria(
    'DocumentReference',
    [
      ['period', prefix + value],
      ['date', prefix + value],
    ],
    settings,
  );
  const [period = NOTHING, date = NOTHING] = filters;
  if (issues.length > 0 || value.includes(','))
    throw outcomeError(400, 'value', `The parameter ${name} must be one date or time.`, `http.${name}`);
  return any(period, all(not({ kind: 'present', parameter: 'period' }), date));
}

function onDemand(inputs: Pair[]): Filter {
  const value = singleValue(inputs, 'on-demand') ?? 'false';
  if (value !== 'true' && value !== 'false')
    throw outcomeError(400, 'value', 'The parameter on-demand takes true or false.', 'http.on-demand');
  return value === 'true' ? NOTHING : EVERYTHING;
}

const findLatest: Finder = async (context, query, where) => {
  const { repository, access } = context;
  const latest = await findLatestSummary(
    repository,
    all(where, access.filterFor('DocumentReference', 's')),
    access.policy,
  );
  const results = await findResources(
    context,
    { ...query, count: 1, after: undefined },
    latest ? hasId(latest.id) : NOTHING,
  );
  return { ...results, page: { ...results.page, total: results.page.matches.length, hasMore: false } };
};

function docref(context: RequestContext): Promise<FhirResponse> {
  const given = givenInputs(context);
  const inputs = given.filter(([, value]) => value !== '');
  context.audit.facts.query = `${PATH}?${queryString(inputs)}`;
  const patient = singleValue(inputs, 'patient');
  if (patient === undefined ? !context.access.impliedPatient() : splitUnescaped(patient, ',').length > 1) {
    throw outcomeError(400, 'required', "Give one patient's id, as patient={id}.", 'http.patient');
  }

  const [types, profiles] = [valuesOf(inputs, 'type'), valuesOf(inputs, 'profile')];
  const anyType: Pair[] = types.length > 0 ? [['type', types.join(',')]] : [];
  const query = parseSearchRequest(
    'DocumentReference',
    [...given.filter((pair) => !isOwn(pair) || pair[1] === ''), ...anyType],
    context.prefer.strict,
    context.access.searchSettings,
  );
  const dates = all(careDate('start', 'ge', inputs, context), careDate('end', 'le', inputs, context));

  // IPA: with nothing but the patient, the answer is their one most current summary.
  const wantsLatest = dates === EVERYTHING && types.length === 0 && profiles.length === 0;
  const kind = wantsLatest || profiles.length > 0 ? currentSummaries(profiles) : withStatus('current');
  const where = all(query.where, dates, kind);
  const used = [...query.used, ...inputs.filter((pair) => isOwn(pair) && pair[0] !== 'type')];
  const find: Finder = (_, asked, narrow) =>
    (wantsLatest ? findLatest : findResources)(context, asked, all(narrow, onDemand(inputs)));
  return searchResponse(context, PATH, inputs, { ...query, where, used }, find);
}

const byGet: ProtectedRoute = {
  name: 'docref',
  method: 'GET',
  path: `/fhir/${PATH}`,
  summary: "Find a patient's current documents",
  description:
    'With only a patient, the DocumentReference of the latest summary. With more, every current document that matches.',
  tag: 'Find',
  security: { type: 'DocumentReference', permissions: ['s'] },
  audit: 'ITI-67',
  parameters: PARAMETERS,
  responses: { 200: fhirPayload('Bundle') },
  capability: {
    type: 'DocumentReference',
    operation: 'docref',
    definition: 'http://hl7.org/fhir/uv/ipa/OperationDefinition/docref',
  },
  handle: docref,
};

export const docrefRoutes: ProtectedRoute[] = [
  byGet,
  { ...byGet, name: 'docrefByPost', method: 'POST', requestBody: fhirPayload('Parameters'), bodyIsOptional: true },
];
