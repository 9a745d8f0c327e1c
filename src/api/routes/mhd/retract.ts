import type { DocumentReference } from 'fhir/r4';
import { forbidden } from '../../../auth/access.ts';
import {
  checkIsRetraction,
  ONLY_RETRACTION,
  prepareRetraction,
  RETRACTED,
  type RequestedChange,
} from '../../../features/publish/retract.ts';
import { findMatch } from '../../../features/resources/conditions.ts';
import { outcomeError, refuseErrors } from '../../../fhir/outcome.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import { readResource } from '../../http/request-resource.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { conditionPairs } from '../rest/conditional-update.ts';
import { applyPatch, patchPayload, readPatch, staysWithin } from '../rest/patch.ts';
import { checkPreconditions } from '../rest/preconditions.ts';
import { readAuthorised } from '../rest/read.ts';
import { checkOwnId, writtenResponse } from '../rest/representation.ts';

/** The elements that an update may differ in: those that a retraction changes, and the narrative, which XML rewrites. */
const NOT_COMPARED = ['meta', 'status', 'text'];

/** With a `test` of anything else, a token that cannot read the document could guess it piece by piece. */
const OPEN_PATHS = ['/resourceType', '/id', '/meta/versionId', '/status'];

async function retract(context: RequestContext, change: RequestedChange): Promise<FhirResponse> {
  const { repository, access, audit, settings } = context;
  return retryOnConflict(async () => {
    const stored = await readAuthorised(context, 'DocumentReference', 'u');
    const isReadable =
      (await repository.read('DocumentReference', stored.id, access.filterFor('DocumentReference', 'r'))) !== undefined;
    access.requireOwner(stored);
    checkPreconditions(context, stored);
    checkIsRetraction(stored, change, isReadable, settings.BASE_URL);
    const { changes, after } = await prepareRetraction(stored, context);
    if (changes) await audit.commit(changes, 200, [stored]);
    return writtenResponse(context, 200, after, [], isReadable);
  });
}

function retractByUpdate(context: RequestContext, mayOmitId = false): Promise<FhirResponse> {
  const { resource: given, issues } = readResource(context, 'DocumentReference');
  refuseErrors(400, issues);
  const resource = mayOmitId ? { id: context.params.id, ...given } : given;
  checkOwnId(context, resource);
  if (resource.status !== RETRACTED)
    throw outcomeError(422, 'business-rule', ONLY_RETRACTION, 'DocumentReference.status');
  return retract(context, { apply: () => resource, notCompared: NOT_COMPARED });
}

function retractByPatch(context: RequestContext): Promise<FhirResponse> {
  const patch = readPatch(context, 'DocumentReference', ONLY_RETRACTION);
  const changes = patch.filter(({ op }) => op !== 'test');
  if (!changes.some(({ path }) => path === '/status' || path === ''))
    throw outcomeError(422, 'business-rule', ONLY_RETRACTION);
  function apply(json: string, isReadable: boolean): DocumentReference {
    if (!isReadable && !staysWithin(patch, OPEN_PATHS))
      throw forbidden('A token that cannot read the document may patch and test only its status, id and version.');
    return applyPatch(json, patch, context.settings.BASE_URL);
  }
  return retract(context, { apply, notCompared: ['status'] });
}

/** The request as if its URL had the id of the one document that its query matches. */
async function withMatch(context: RequestContext): Promise<RequestContext> {
  const match = await findMatch(
    { type: 'DocumentReference', pairs: conditionPairs(context), label: "The URL's query" },
    context,
  );
  if (!match)
    throw outcomeError(404, 'not-found', "The URL's query matches no DocumentReference. To publish one, POST it.");
  context.audit.target = match;
  return { ...context, params: { id: match.id } };
}

const retraction = {
  path: '/fhir/DocumentReference/:id',
  tag: 'Publish',
  security: { type: 'DocumentReference', permissions: ['u'] },
  audit: 'update',
  idType: 'DocumentReference',
  responses: { 200: fhirPayload('DocumentReference', 'OperationOutcome') },
  errors: [404, 412, 422],
} satisfies Partial<ProtectedRoute>;

const byUpdate: ProtectedRoute = {
  ...retraction,
  name: 'retractByUpdate',
  method: 'PUT',
  summary: 'Retract a document, by update',
  description: `The DocumentReference as it was read, with status ${RETRACTED}. Nothing else may change.`,
  requestBody: fhirPayload('DocumentReference'),
  capability: { type: 'DocumentReference', interaction: 'update' },
  handle: retractByUpdate,
};

const byPatch: ProtectedRoute = {
  ...retraction,
  name: 'retractByPatch',
  method: 'PATCH',
  summary: 'Retract a document, by patch',
  description: `A JSON Patch or a FHIRPath Patch that sets status to ${RETRACTED}, and changes nothing else.`,
  requestBody: patchPayload(RETRACTED),
  capability: { type: 'DocumentReference', interaction: 'patch' },
  handle: retractByPatch,
};

const conditional = {
  path: '/fhir/DocumentReference',
  parameters: [{ name: 'identifier', description: "The document's uniqueId. Other search parameters work too." }],
} satisfies Partial<ProtectedRoute>;

export const retractRoutes: ProtectedRoute[] = [
  byUpdate,
  byPatch,
  {
    ...byUpdate,
    ...conditional,
    name: 'retractByConditionalUpdate',
    summary: 'Retract the one document that matches, by update',
    handle: async (context) => retractByUpdate(await withMatch(context), true),
  },
  {
    ...byPatch,
    ...conditional,
    name: 'retractByConditionalPatch',
    summary: 'Retract the one document that matches, by patch',
    handle: async (context) => retractByPatch(await withMatch(context)),
  },
];
