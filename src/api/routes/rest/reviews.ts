import type { Task } from 'fhir/r4';
import { STEWARD_SCOPE } from '../../../auth/scope-filters.ts';
import { CLOSED_STATUSES, updateReview } from '../../../features/patients/reviews.ts';
import { firstDifference } from '../../../fhir/equivalence.ts';
import { parseJson } from '../../../fhir/json.ts';
import { type Issue, outcomeError, refuseErrors } from '../../../fhir/outcome.ts';
import { bodyOf } from '../../../storage/search/indexing.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { presented } from '../../../storage/store/records.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import { readResource } from '../../http/request-resource.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { applyPatch, patchPayload, readPatch } from './patch.ts';
import { checkPreconditions } from './preconditions.ts';
import { readAuthorised, readRoutes } from './read.ts';
import { checkOwnId, writtenResponse } from './representation.ts';
import { searchRoutes } from './search.ts';

const TAG = 'Identity';
const STATUSES: Task['status'][] = ['requested', 'in-progress', ...CLOSED_STATUSES];

const ONLY_STATUS_AND_NOTE = "Only a review's status and note can be changed.";

function checkValid({ settings }: RequestContext, task: Task, issues: Issue[] = []): void {
  refuseErrors(400, [...issues, ...checkResource(task, { limits: settings }).issues]);
  if (!STATUSES.includes(task.status))
    throw outcomeError(422, 'business-rule', `A review's status is one of ${STATUSES.join(', ')}.`, 'Task.status');
}

function change(context: RequestContext, wanted: (stored: StoredResource) => Task): Promise<FhirResponse> {
  return retryOnConflict(async () => {
    const stored = await readAuthorised(context, 'Task', 'u');
    checkPreconditions(context, stored);
    const { status, note } = wanted(stored);
    if (CLOSED_STATUSES.includes(bodyOf<Task>(stored).status) && !CLOSED_STATUSES.includes(status)) {
      throw outcomeError(
        422,
        'business-rule',
        'A closed review stays closed. If the conflict recurs, a new one is opened.',
        'Task.status',
      );
    }
    const changes = updateReview(stored, { status, ...(note && { note }) }, { ...context, time: Date.now() });
    await context.audit.commit(changes, 200, [stored]);
    return writtenResponse(context, 200, changes.revised[0]?.after ?? stored, []);
  });
}

function update(context: RequestContext): Promise<FhirResponse> {
  const { resource, issues } = readResource(context, 'Task');
  checkValid(context, resource, issues);
  checkOwnId(context, resource);
  return change(context, () => resource);
}

function patch(context: RequestContext): Promise<FhirResponse> {
  const operations = readPatch(context, 'Task', ONLY_STATUS_AND_NOTE);
  const { BASE_URL } = context.settings;
  return change(context, (stored) => {
    const json = presented(stored, BASE_URL);
    const task = applyPatch<Task>(json, operations, BASE_URL);
    const other = firstDifference(parseJson(json) as Task, task, ['status', 'note'], BASE_URL);
    if (other) throw outcomeError(422, 'business-rule', ONLY_STATUS_AND_NOTE, `Task.${other}`);
    checkValid(context, task);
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
