import { prepareSubscription, prepareSubscriptionUpdate } from '../../../features/subscriptions/write.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { checkPreconditions } from '../rest/preconditions.ts';
import { readAuthorised } from '../rest/read.ts';
import { readValid } from '../rest/read-valid.ts';
import { checkOwnId, writtenResponse } from '../rest/representation.ts';

export const TAG = 'Subscribe';

async function create(context: RequestContext): Promise<FhirResponse> {
  const { resource } = await readValid(context, 'Subscription');
  return retryOnConflict(async () => {
    const { changes, after } = await prepareSubscription(resource, context);
    await context.audit.commit(changes, 201, [after]);
    return writtenResponse(context, 201, after, []);
  });
}

async function update(context: RequestContext): Promise<FhirResponse> {
  const { resource } = await readValid(context, 'Subscription');
  checkOwnId(context, resource);
  return retryOnConflict(async () => {
    const stored = await readAuthorised(context, 'Subscription', 'u');
    checkPreconditions(context, stored);
    const { changes, after } = await prepareSubscriptionUpdate(resource, stored, context);
    if (changes) await context.audit.commit(changes, 200, [stored]);
    return writtenResponse(context, 200, after, []);
  });
}

const written = fhirPayload('Subscription', 'OperationOutcome');

export const subscribeRoutes: ProtectedRoute[] = [
  {
    name: 'createSubscription',
    method: 'POST',
    path: '/fhir/Subscription',
    summary: 'ITI-110 Resource Subscription: subscribe',
    description:
      'The token must also be able to search for what it subscribes to. The endpoint must be an allowed one.',
    tag: TAG,
    security: { type: 'Subscription', permissions: ['c'] },
    audit: 'ITI-110-create',
    requestBody: fhirPayload('Subscription'),
    responses: { 201: written },
    errors: [422],
    capability: { type: 'Subscription', interaction: 'create' },
    handle: create,
  },
  {
    name: 'updateSubscription',
    method: 'PUT',
    path: '/fhir/Subscription/:id',
    summary: 'ITI-110 Resource Subscription: stop or restart',
    description: 'The status off ends it. The status requested restarts it, with a new end and any new headers.',
    tag: TAG,
    security: { type: 'Subscription', permissions: ['u'] },
    audit: 'ITI-110-update',
    idType: 'Subscription',
    requestBody: fhirPayload('Subscription'),
    responses: { 200: written },
    errors: [412, 422],
    capability: { type: 'Subscription', interaction: 'update' },
    handle: update,
  },
];
