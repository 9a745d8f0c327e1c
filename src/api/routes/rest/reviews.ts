import type { Task } from 'fhir/r4';
import { STEWARD_SCOPE } from '../../../auth/steward.ts';
import {
  checkOnlyStatusAndNoteDiffer,
  checkReviewStatus,
  ONLY_STATUS_AND_NOTE,
  prepareReviewChange,
} from '../../../features/patients/review-changes.ts';
import { CLOSED_STATUSES } from '../../../features/patients/reviews.ts';
import { parseJson } from '../../../fhir/json.ts';
import { refuseErrors } from '../../../fhir/outcome.ts';
import { presented, type StoredResource } from '../../../storage/store/records.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { applyPatch, patchPayload, readPatch } from './patch.ts';
import { checkPreconditions } from './preconditions.ts';
import { readAuthorised, readRoutes } from './read.ts';
import { readValid } from './read-valid.ts';
import { checkOwnId, writtenResponse } from './representation.ts';
import { searchRoutes } from './search.ts';

const TAG = 'Identity';

function change(context: RequestContext, wanted: (stored: StoredResource) => Task): Promise<FhirResponse> {
  return retryOnConflict(async () => {
    const stored = await readAuthorised(context, 'Task', 'u');
    checkPreconditions(context, stored);
    const { changes, after } = prepareReviewChange(stored, wanted(stored), context);
    await context.audit.commit(changes, 200, [stored]);
    return writtenResponse(context, 200, after, []);
  });
}

async function update(context: RequestContext): Promise<FhirResponse> {
  const { resource } = await readValid(context, 'Task');
  checkReviewStatus(resource);
  checkOwnId(context, resource);
  return change(context, () => resource);
}

function patch(context: RequestContext): Promise<FhirResponse> {
  const operations = readPatch(context, 'Task', ONLY_STATUS_AND_NOTE);
  const { BASE_URL } = context.settings;
  return change(context, (stored) => {
    const json = presented(stored, BASE_URL);
    const task = applyPatch<Task>(json, operations, BASE_URL);
    checkOnlyStatusAndNoteDiffer(parseJson(json) as Task, task, BASE_URL);
    refuseErrors(400, checkResource(task, { limits: context.settings }).issues);
    checkReviewStatus(task);
    return task;
  });
}

const updateRoute: ProtectedRoute = {
  name: 'updateTask',
  method: 'PUT',
  path: '/fhir/Task/:id',
  summary: 'Close a review, or add a note to it',
  description: `Only status and note are taken from the body. A review is closed as ${CLOSED_STATUSES.join(', ')}.`,
  tag: TAG,
  security: { type: 'Task', permissions: ['u'] },
  audit: 'update',
  idType: 'Task',
  requestBody: fhirPayload('Task'),
  responses: { 200: fhirPayload('Task', 'OperationOutcome') },
  errors: [412, 422],
  capability: { type: 'Task', interaction: 'update' },
  handle: update,
};

const patchRoute: ProtectedRoute = {
  ...updateRoute,
  name: 'patchTask',
  method: 'PATCH',
  summary: 'Close a review, or add a note to it, by patch',
  description: `A JSON Patch or a FHIRPath Patch. ${ONLY_STATUS_AND_NOTE}`,
  requestBody: patchPayload('completed'),
  capability: { type: 'Task', interaction: 'patch' },
  handle: patch,
};

function forStewards(route: ProtectedRoute): ProtectedRoute {
  return route.security === 'any-scope'
    ? route
    : { ...route, security: { ...route.security, otherScope: STEWARD_SCOPE } };
}

/** Reviews of patients' identity. The gateway opens them, and a steward finds and closes them. */
export const reviewRoutes: ProtectedRoute[] = [
  ...searchRoutes('Task', { tag: TAG, summary: 'Search for reviews' }),
  ...readRoutes('Task', TAG),
  updateRoute,
  patchRoute,
].map(forStewards);
