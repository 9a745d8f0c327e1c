import { withoutHiddenEntries } from '../../../auth/folder-entries.ts';
import type { AuditKind } from '../../../features/audit/facts.ts';
import { asSeenBy, limitedAmong } from '../../../features/patients/view.ts';
import { etagOf } from '../../../fhir/etags.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import { ELEMENTS_PARAMETER, parseElements, withOnlyElements } from '../../../storage/search/elements.ts';
import type { StoredResource, StoredType } from '../../../storage/store/records.ts';
import { presented } from '../../../storage/store/records.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { HISTORY_PARAMETERS, historyResponse } from './history.ts';
import { isModifiedSinceAt, isUnchanged, toSecond } from './preconditions.ts';
import { notFound, versionHeaders } from './representation.ts';

/** The resource that the path's `:id` names, if the token has this permission on it. Otherwise a 404. */
export async function readAuthorised(
  context: RequestContext,
  type: StoredType,
  permission: 'r' | 'u',
  shownAs: string = type,
): Promise<StoredResource> {
  const stored = await context.repository.read(
    type,
    context.params.id ?? '',
    context.access.filterFor(type, permission),
  );
  if (!stored) throw notFound(shownAs, context.params.id);
  return stored;
}

/** Two versions made in one second share a Last-Modified, which then cannot show that the client has the later. */
async function isDateAmbiguous(context: RequestContext, stored: StoredResource): Promise<boolean> {
  if (stored.version === 1 || !isModifiedSinceAt(context, stored.updated)) return false;
  const previous = await context.repository.version(stored, stored.version - 1);
  return previous !== undefined && toSecond(previous.updated) === toSecond(stored.updated);
}

function elementsAsked({ query, prefer }: RequestContext, type: StoredType): string[] | undefined {
  const value = query.getAll('_elements').join();
  const elements = value ? parseElements(type, value) : undefined;
  if (value && !elements && prefer.strict)
    throw outcomeError(400, 'not-supported', `_elements must list only elements of ${type}.`, 'http._elements');
  return elements;
}

async function readResponse(context: RequestContext, stored: StoredResource): Promise<FhirResponse> {
  const response = { headers: versionHeaders(stored), entities: [stored] };
  const elements = elementsAsked(context, stored.type);
  if (isUnchanged(context, etagOf(stored), stored.updated) && !(await isDateAmbiguous(context, stored)))
    return { ...response, status: 304 };
  const [shown] = await asSeenBy(await withoutHiddenEntries([stored], 'r', context), context);
  const json = presented(shown as StoredResource, context.settings.BASE_URL);
  return { ...response, body: { fhirJson: elements ? withOnlyElements(json, elements) : json } };
}

export function readRoutes(type: StoredType, tag: string, audit: AuditKind = 'read'): ProtectedRoute[] {
  const shared = {
    method: 'GET',
    tag,
    security: { type, permissions: ['r'] },
    audit,
    idType: type,
    parameters: [ELEMENTS_PARAMETER],
    responses: { 200: fhirPayload(type), 304: [] },
  } satisfies Partial<ProtectedRoute>;
  return [
    {
      ...shared,
      name: `read${type}`,
      path: `/fhir/${type}/:id`,
      summary: `Read one ${type}`,
      capability: { type, interaction: 'read' },
      handle: async (context) => readResponse(context, await readAuthorised(context, type, 'r')),
    },
    {
      ...shared,
      name: `read${type}Version`,
      path: `/fhir/${type}/:id/_history/:version`,
      summary: `Read a version of one ${type}`,
      capability: { type, interaction: 'vread' },
      async handle(context) {
        const { id, version = '' } = context.params;
        const current = await readAuthorised(context, type, 'r');
        const stored = /^[1-9]\d{0,8}$/.test(version)
          ? await context.repository.version(current, Number(version))
          : undefined;
        const isHidden = stored && stored !== current && (await limitedAmong([current], context)).length > 0;
        if (!stored || isHidden) throw notFound(type, `${id}/_history/${version.slice(0, 64)}`);
        return readResponse(context, stored);
      },
    },
    {
      ...shared,
      name: `read${type}History`,
      path: `/fhir/${type}/:id/_history`,
      summary: `List the versions of one ${type}, newest first`,
      parameters: HISTORY_PARAMETERS,
      responses: { 200: fhirPayload('Bundle') },
      capability: { type, interaction: 'history-instance' },
      handle: async (context) => historyResponse(context, await readAuthorised(context, type, 'r')),
    },
  ];
}
