import { resolveConditionalReferences } from '../../../features/publish/register/conditional-references.ts';
import { withoutHeaderValue } from '../../../features/subscriptions/channel-settings.ts';
import { type Issue, isError, outcomeError, refuseErrors } from '../../../fhir/outcome.ts';
import { isSubset } from '../../../storage/search/elements.ts';
import type { Storable } from '../../../storage/search/indexing.ts';
import type { StoredType } from '../../../storage/store/records.ts';
import { storedTypes } from '../../../storage/store/stored-types.ts';
import { readResource } from '../../http/request-resource.ts';
import type { RequestContext } from '../../http/route.ts';

export interface ValidResource<Resource = Storable> {
  resource: Resource;
  warnings: Issue[];
}

/** Refuses a resource that holds only some of its elements. `path` is its place in the request. */
export function checkIsWhole(resource: Storable, path: string): void {
  if (!isSubset(resource)) return;
  const text = 'The resource was read with _elements, so storing it would lose the rest. Read it whole.';
  throw outcomeError(422, 'business-rule', text, `${path}.meta.tag`);
}

/** The body of a create or an update, which must be a valid and whole resource of this type. */
export async function readValid<Type extends StoredType>(
  context: RequestContext,
  type: Type,
): Promise<ValidResource<Extract<Storable, { resourceType: Type }>>> {
  const { resource, issues } = readResource(context, type);
  // A create ignores the client's id, so that id is not validated.
  const checked = context.request.method === 'PUT' ? resource : { ...resource, id: 'new' };
  const found = [...issues, ...(await context.validator.check(checked))].map(withoutHeaderValue);
  refuseErrors(400, found);
  checkIsWhole(resource, type);
  if (storedTypes[type].isDirectory) await resolveConditionalReferences([{ resource, path: type }], context);
  return {
    resource: resource as Extract<Storable, { resourceType: Type }>,
    warnings: found.filter((issue) => !isError(issue)),
  };
}
