import type { Consent } from 'fhir/r4';
import { checkActorNumbers } from '../../../features/consent/actors.ts';
import { deletionOf } from '../../../features/consent/changes.ts';
import { checkConsent, prepareConsent } from '../../../features/consent/write.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { checkPreconditions } from '../rest/preconditions.ts';
import { readAuthorised, readRoutes } from '../rest/read.ts';
import { readValid, type ValidResource } from '../rest/read-valid.ts';
import { checkOwnId, notFound, writtenResponse } from '../rest/representation.ts';
import { searchRoutes } from '../rest/search.ts';

const TAG = 'Consent';

async function readConsent(context: RequestContext): Promise<ValidResource<Consent>> {
  const { resource, warnings } = await readValid(context, 'Consent');
  return { resource, warnings: [...checkConsent(resource, context), ...warnings] };
}

async function write(
  context: RequestContext,
  { resource, warnings }: ValidResource<Consent>,
  before?: StoredResource,
): Promise<FhirResponse> {
  const { changes, after } = await prepareConsent(resource, before, context);
  await checkActorNumbers(resource, context);
  const status = before ? 200 : 201;
  await context.audit.commit(changes, status, [after]);
  return writtenResponse(context, status, after, warnings);
}

async function create(context: RequestContext): Promise<FhirResponse> {
  const given = await readConsent(context);
  return retryOnConflict(() => write(context, given));
}

async function update(context: RequestContext): Promise<FhirResponse> {
  const given = await readConsent(context);
  checkOwnId(context, given.resource);
  return retryOnConflict(async () => {
    const before = await readAuthorised(context, 'Consent', 'u');
    checkPreconditions(context, before);
    return write(context, given, before);
  });
}

function remove(context: RequestContext): Promise<FhirResponse> {
  const { access, audit, params, repository } = context;
  return retryOnConflict(async () => {
    const stored = await repository.read('Consent', params.id ?? '', access.filterFor('Consent', 'd'));
    if (!stored) throw notFound('Consent', params.id);
    checkPreconditions(context, stored);
    await audit.commit(await deletionOf(stored, { ...context, time: Date.now() }), 204, [stored]);
    return { status: 204 };
  });
}

const WHO_WRITES = "It needs the patient's own token, or a steward's.";
const written = fhirPayload('Consent', 'OperationOutcome');

export const consentRoutes: ProtectedRoute[] = [
  ...searchRoutes('Consent', { tag: TAG, summary: 'ITI-108 Access Consent: search' }),
  ...readRoutes('Consent', TAG),
  {
    name: 'createConsent',
    method: 'POST',
    path: '/fhir/Consent',
    summary: 'ITI-108 Access Consent: create',
    description: `${WHO_WRITES} A Consent that cannot be enforced is refused.`,
    tag: TAG,
    security: { type: 'Consent', permissions: ['c'] },
    audit: 'create',
    requestBody: fhirPayload('Consent'),
    responses: { 201: written },
    errors: [422],
    capability: { type: 'Consent', interaction: 'create' },
    handle: create,
  },
  {
    name: 'updateConsent',
    method: 'PUT',
    path: '/fhir/Consent/:id',
    summary: 'ITI-108 Access Consent: update',
    description: `${WHO_WRITES} To withdraw a Consent and keep it on record, set its status to inactive.`,
    tag: TAG,
    security: { type: 'Consent', permissions: ['u'] },
    audit: 'update',
    idType: 'Consent',
    requestBody: fhirPayload('Consent'),
    responses: { 200: written },
    errors: [412, 422],
    capability: { type: 'Consent', interaction: 'update' },
    handle: update,
  },
  {
    name: 'deleteConsent',
    method: 'DELETE',
    path: '/fhir/Consent/:id',
    summary: 'ITI-108 Access Consent: delete',
    description: `${WHO_WRITES} Its earlier versions are deleted too.`,
    tag: TAG,
    security: { type: 'Consent', permissions: ['d'] },
    audit: 'delete',
    idType: 'Consent',
    responses: { 204: [] },
    errors: [412],
    capability: { type: 'Consent', interaction: 'delete' },
    handle: remove,
  },
];
