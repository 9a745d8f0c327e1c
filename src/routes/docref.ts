import { withStatus } from '../documents/content.ts';
import { currentSummaries, LATEST_FIRST } from '../documents/summaries.ts';
import { refusal } from '../fhir/refusal.ts';
import type { Reply } from '../http/reply.ts';
import { type Call, fhirPayload, type GuardedRoute, type QueryParameter } from '../http/route.ts';
import { type Pair, parseCriteria } from '../search/criteria.ts';
import { splitUnescaped } from '../search/escapes.ts';
import { parseQuery } from '../search/query.ts';
import { all, any, type Condition, EVERYTHING, NOTHING, not } from '../store/condition.ts';
import { operationInputs, singleValue, valuesOf } from './operation-inputs.ts';
import { type Finder, findResources, searchReply } from './search.ts';
import { queryString } from './searchset.ts';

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
function careDate(name: string, prefix: 'ge' | 'le', inputs: Pair[], { settings }: Call): Condition {
  const value = singleValue(inputs, name);
  if (value === undefined) return EVERYTHING;
  const { conditions, faults } = parseCriteria(
    'DocumentReference',
    [
      ['period', prefix + value],
      ['date', prefix + value],
    ],
    settings,
  );
  const [period = NOTHING, date = NOTHING] = conditions;
  if (faults.length > 0 || value.includes(','))
    throw refusal(400, 'value', `The parameter ${name} must be one date or time.`, `http.${name}`);
  return any(period, all(not({ kind: 'present', term: 'period' }), date));
}

function onDemand(inputs: Pair[]): Condition {
  const value = singleValue(inputs, 'on-demand') ?? 'false';
  if (value !== 'true' && value !== 'false')
    throw refusal(400, 'value', 'The parameter on-demand takes true or false.', 'http.on-demand');
  return value === 'true' ? NOTHING : EVERYTHING;
}

const findLatest: Finder = async (call, query, where) => {
  const results = await findResources(call, { ...query, order: LATEST_FIRST, count: 1, after: undefined }, where);
  return { ...results, page: { ...results.page, total: results.page.matches.length, hasMore: false } };
};

function docref(call: Call): Promise<Reply> {
  const inputs = operationInputs(call);
  call.audit.facts.query = `${PATH}?${queryString(inputs)}`;
  const patient = singleValue(inputs, 'patient');
  if (patient === undefined ? !call.access.impliedPatient() : splitUnescaped(patient, ',').length > 1) {
    throw refusal(400, 'required', "Give one patient's id, as patient={id}.", 'http.patient');
  }

  const [types, profiles] = [valuesOf(inputs, 'type'), valuesOf(inputs, 'profile')];
  const anyType: Pair[] = types.length > 0 ? [['type', types.join(',')]] : [];
  const query = parseQuery(
    'DocumentReference',
    [...inputs.filter((pair) => !isOwn(pair)), ...anyType],
    call.prefer.strict,
    call.settings,
  );
  const dates = all(careDate('start', 'ge', inputs, call), careDate('end', 'le', inputs, call));

  // IPA: with nothing but the patient, the answer is their one most current summary.
  const wantsLatest = dates === EVERYTHING && types.length === 0 && profiles.length === 0;
  const kind = wantsLatest || profiles.length > 0 ? currentSummaries(profiles) : withStatus('current');
  const where = all(query.where, dates, kind);
  const used = [...query.used, ...inputs.filter((pair) => isOwn(pair) && pair[0] !== 'type')];
  const find: Finder = (_, asked, narrow) =>
    (wantsLatest ? findLatest : findResources)(call, asked, all(narrow, onDemand(inputs)));
  return searchReply(call, PATH, inputs, { ...query, where, used }, find);
}

const byGet: GuardedRoute = {
  name: 'docref',
  method: 'GET',
  path: `/fhir/${PATH}`,
  summary: "Find a patient's current documents",
  description:
    'With only a patient, the DocumentReference of the latest summary. With more, every current document that matches.',
  group: 'Find',
  needs: { type: 'DocumentReference', permissions: ['s'] },
  audit: 'ITI-67',
  parameters: PARAMETERS,
  gives: { 200: fhirPayload('Bundle') },
  capability: {
    type: 'DocumentReference',
    operation: 'docref',
    definition: 'http://hl7.org/fhir/uv/ipa/OperationDefinition/docref',
  },
  handle: docref,
};

export const docrefRoutes: GuardedRoute[] = [
  byGet,
  { ...byGet, name: 'docrefByPost', method: 'POST', takes: fhirPayload('Parameters'), bodyIsOptional: true },
];
