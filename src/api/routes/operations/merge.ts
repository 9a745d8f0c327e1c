import type { Parameters, Patient } from 'fhir/r4';
import { STEWARD_SCOPE } from '../../../auth/steward.ts';
import { commitMerge, commitUnmerge, type MergeReport, previewMerge } from '../../../features/merging/operations.ts';
import { recordNamed } from '../../../features/merging/record-named.ts';
import { statementsAbout } from '../../../features/patients/provenance.ts';
import { isId } from '../../../fhir/ids.ts';
import { parseJson } from '../../../fhir/json.ts';
import { outcomeError, outcomeOf } from '../../../fhir/outcome.ts';
import { localId } from '../../../fhir/references.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { matchesFilter } from '../../../storage/store/query/filter-in-memory.ts';
import { presented, type StoredResource } from '../../../storage/store/records.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { readAuthorised } from '../rest/read.ts';
import { notFound } from '../rest/representation.ts';
import { givenInputs, operationInputs, singleValue, valuesOf } from './inputs.ts';

const SOURCE = { name: 'source-patient', description: 'The Patient that is replaced, as Patient/{id}' };
const TARGET = { name: 'target-patient', description: 'The Patient that survives, as Patient/{id}' };
const BY_IDENTIFIER = [SOURCE, TARGET].map(({ name }) => ({
  name: `${name}-identifier`,
  description: `An identifier of that Patient, as system|value, in place of ${name} or beside it. It may be repeated.`,
}));
const SURVIVING_IHI = {
  name: 'surviving-ihi',
  description: 'The IHI that stays current. It is needed when the two Patients have different ones.',
};
const PREVIEW = { name: 'preview', description: 'true says what would move, and changes nothing' };

/** The inputs, which may include no others: a merge must not go ahead with part of its request ignored. */
function inputsOf(context: RequestContext, known: { name: string }[]): Pair[] {
  const inputs = operationInputs(context);
  const [unknown] = inputs.find(([name]) => !name.startsWith('_') && !known.some((each) => each.name === name)) ?? [];
  if (unknown === undefined) return inputs;
  const text = `The parameter ${unknown.slice(0, 64)} is not supported. This operation takes ${known.map(({ name }) => name).join(', ')}.`;
  throw outcomeError(400, 'not-supported', text);
}

async function patientIn(inputs: Pair[], name: string, context: RequestContext): Promise<StoredResource> {
  const value = singleValue(inputs, name);
  const id = value === undefined || isId(value) ? value : localId(value, 'Patient', context.settings.BASE_URL);
  const identifiers = valuesOf(inputs, `${name}-identifier`);
  if (id === undefined && (value !== undefined || identifiers.length === 0))
    throw outcomeError(400, 'required', `Give ${name} as a reference to a Patient here.`, `http.${name}`);
  const stored = await recordNamed(id, identifiers, `${name}-identifier`, context);
  if (!stored) throw notFound('Patient', id);
  return stored;
}

function responseOf({ text, result, warnings }: MergeReport, { access, settings }: RequestContext): FhirResponse {
  const isReadable = matchesFilter(access.filterFor('Patient', 'r'), result);
  const parameters: Parameters = {
    resourceType: 'Parameters',
    parameter: [
      { name: 'outcome', resource: outcomeOf([...outcomeOf([], text).issue, ...warnings]) },
      ...(isReadable ? [{ name: 'result', resource: parseJson(presented(result, settings.BASE_URL)) as Patient }] : []),
    ],
  };
  return { body: { resource: parameters }, entities: [result] };
}

function merge(context: RequestContext): Promise<FhirResponse> {
  const inputs = inputsOf(context, [SOURCE, TARGET, ...BY_IDENTIFIER, SURVIVING_IHI, PREVIEW]);
  const ihi = singleValue(inputs, SURVIVING_IHI.name);
  // A preview with no value must not be taken for a real merge.
  const preview = singleValue(givenInputs(context), PREVIEW.name) ?? 'false';
  if (preview !== 'true' && preview !== 'false')
    throw outcomeError(400, 'value', 'The parameter preview takes true or false.', 'http.preview');
  return retryOnConflict(async () => {
    const source = await patientIn(inputs, SOURCE.name, context);
    const target = await patientIn(inputs, TARGET.name, context);
    context.audit.target = source;
    const request = { source, target, survivingIhi: ihi?.split('|').at(-1) };
    return responseOf(await (preview === 'true' ? previewMerge : commitMerge)(request, context), context);
  });
}

function unmerge(context: RequestContext): Promise<FhirResponse> {
  const inputs = inputsOf(context, [SOURCE]);
  return retryOnConflict(async () => {
    const source = await patientIn(inputs, SOURCE.name, context);
    context.audit.target = source;
    return responseOf(await commitUnmerge(source, context), context);
  });
}

const stewardOperation = {
  method: 'POST',
  tag: 'Identity',
  security: { type: 'Patient', permissions: ['u'], otherScope: STEWARD_SCOPE },
  audit: 'update',
  requestBody: fhirPayload('Parameters'),
  bodyIsOptional: true,
  responses: { 200: fhirPayload('Parameters') },
  errors: [404, 422],
} satisfies Partial<ProtectedRoute>;

export const mergeRoutes: ProtectedRoute[] = [
  {
    ...stewardOperation,
    name: 'mergePatients',
    path: '/fhir/Patient/$merge',
    summary: 'Merge two records of one patient',
    description: "Metadata moves to the target in one commit. The source's id and identifiers then lead to the target.",
    parameters: [SOURCE, TARGET, ...BY_IDENTIFIER, SURVIVING_IHI, PREVIEW],
    capability: {
      type: 'Patient',
      operation: 'merge',
      definition: 'http://hl7.org/fhir/OperationDefinition/Patient-merge',
    },
    handle: merge,
  },
  {
    ...stewardOperation,
    name: 'unmergePatient',
    path: '/fhir/Patient/$unmerge',
    summary: 'Undo a merge',
    description: 'Everything goes back to its own record, and a review is opened for what arrived in between.',
    parameters: [SOURCE],
    capability: { type: 'Patient', operation: 'unmerge', definition: 'urn:mhd-gateway:operation:unmerge' },
    handle: unmerge,
  },
  {
    name: 'patientStatements',
    method: 'GET',
    path: '/fhir/Patient/:id/$statements',
    summary: 'Who stated each fact about a patient',
    description:
      'One `fact` for each value that anybody has stated, with whether the Patient shows it and who stated it.',
    tag: 'Identity',
    security: { type: 'Patient', permissions: ['r'], otherScope: STEWARD_SCOPE },
    audit: 'read',
    idType: 'Patient',
    responses: { 200: fhirPayload('Parameters') },
    capability: { type: 'Patient', operation: 'statements', definition: 'urn:mhd-gateway:operation:statements' },
    async handle(context) {
      const patient = await readAuthorised(context, 'Patient', 'r');
      return {
        body: { resource: await statementsAbout(patient, { ...context, time: Date.now() }) },
        entities: [patient],
      };
    },
  },
];
