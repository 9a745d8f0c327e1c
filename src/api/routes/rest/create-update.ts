import { asSeenBy } from '../../../features/patients/view.ts';
import { withCondition } from '../../../features/resources/conditional-write.ts';
import { parseConditionPairs } from '../../../features/resources/conditions.ts';
import type { Write } from '../../../features/resources/write.ts';
import { newId } from '../../../fhir/ids.ts';
import { EVERYTHING } from '../../../storage/store/query/filter.ts';
import type { StoredType } from '../../../storage/store/records.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import { DIRECTORY_TYPES } from '../../../storage/store/stored-types.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { patientDemographicsQuery } from '../pdqm/iti-78-patient-demographics-query.ts';
import { patientIdentityFeed } from '../pixm/iti-104-patient-identity-feed.ts';
import { conditionalUpdate } from './conditional-update.ts';
import { checkPreconditions } from './preconditions.ts';
import { readRoutes } from './read.ts';
import { readValid, type ValidResource } from './read-valid.ts';
import { checkOwnId, notFound, writtenResponse } from './representation.ts';
import { searchRoutes } from './search.ts';
import { commitWrite } from './write.ts';

const TAG = 'Directory';

async function create(context: RequestContext, type: StoredType): Promise<FhirResponse> {
  const given: Write & ValidResource = { ...(await readValid(context, type)), id: newId(), permission: 'c' };
  const header = context.request.headers.get('If-None-Exist');
  if (header === null) return retryOnConflict(() => commitWrite(context, given));

  const condition = { type, pairs: parseConditionPairs(header), label: 'If-None-Exist' };
  return withCondition(condition, context, async ({ existing, claimFor }) =>
    existing
      ? writtenResponse(context, 200, (await asSeenBy([existing], context))[0] ?? existing, [])
      : commitWrite(context, { ...given, claim: claimFor(given.id) }),
  );
}

async function update(context: RequestContext, type: StoredType): Promise<FhirResponse> {
  const given = await readValid(context, type);
  checkOwnId(context, given.resource);
  const { id = '' } = context.params;
  const updatable = context.access.filterFor(type, 'u');
  return retryOnConflict(async () => {
    const before = await context.repository.read(type, id, updatable);
    // A limited token cannot create by update, since its success would show that the id was free.
    if (!before && updatable !== EVERYTHING) throw notFound(type, id);
    checkPreconditions(context, before);
    return commitWrite(context, { ...given, id, permission: 'u', before });
  });
}

function writeRoutes(type: StoredType): ProtectedRoute[] {
  const written = fhirPayload(type, 'OperationOutcome');
  const shared = {
    tag: TAG,
    requestBody: fhirPayload(type),
    responses: { 200: written, 201: written },
    errors: [409, 412, 422],
  } satisfies Partial<ProtectedRoute>;
  return [
    {
      ...shared,
      name: `create${type}`,
      method: 'POST',
      path: `/fhir/${type}`,
      summary: `Create one ${type}`,
      description: `With If-None-Exist, which also needs ${type}.s, a match is returned instead.`,
      security: { type, permissions: ['c'] },
      audit: 'create',
      capability: { type, interaction: 'create' },
      handle: (context) => create(context, type),
    },
    {
      ...shared,
      name: `update${type}`,
      method: 'PUT',
      path: `/fhir/${type}/:id`,
      summary: `Update one ${type}, or create it with this id`,
      security: { type, permissions: ['u'] },
      audit: 'update',
      idType: type,
      capability: { type, interaction: 'update' },
      handle: (context) => update(context, type),
    },
    {
      ...shared,
      name: `conditionalUpdate${type}`,
      method: 'PUT',
      path: `/fhir/${type}`,
      summary: `Update the one ${type} that a search finds, or create it`,
      description: `Any search parameter of ${type} may be used. The search needs ${type}.s.`,
      parameters: [{ name: 'identifier', description: 'An identifier, as system|value' }],
      security: { type, permissions: ['u'] },
      audit: 'update',
      capability: { type, interaction: 'update' },
      handle: async (context) => conditionalUpdate(context, await readValid(context, type)),
      ...(type === 'Patient' && patientIdentityFeed),
    },
  ];
}

export const directoryRoutes: ProtectedRoute[] = DIRECTORY_TYPES.flatMap((type) => [
  ...searchRoutes(type, { tag: TAG, ...(type === 'Patient' && patientDemographicsQuery) }),
  ...readRoutes(type, TAG),
  ...writeRoutes(type),
]);
