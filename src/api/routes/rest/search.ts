import { withoutHiddenEntries, withoutHiddenItems } from '../../../auth/folder-entries.ts';
import { checkPatientSearch } from '../../../auth/patient-search.ts';
import type { AuditKind } from '../../../features/audit/facts.ts';
import type { AuditEntity } from '../../../features/audit/trail.ts';
import { asSeenBy, withinView } from '../../../features/patients/view.ts';
import { mediaTypeEssence } from '../../../fhir/media-types.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { findIncluded } from '../../../storage/search/includes.ts';
import { patientsNamed, requireIndexedParameter } from '../../../storage/search/narrowing.ts';
import { findPage, type Page } from '../../../storage/search/page.ts';
import { MAX_QUERY_LENGTH, parseSearchRequest, type SearchRequest } from '../../../storage/search/query.ts';
import { type SearchType, storedType } from '../../../storage/search/table.ts';
import { all, type Filter } from '../../../storage/store/query/filter.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { acceptWithForm } from '../../http/negotiation.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type Payload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { queryString, type SearchEntry, searchsetBody, storedEntry } from './searchset.ts';

export const FORM = 'application/x-www-form-urlencoded';
const FORM_PAYLOAD: Payload = { mediaType: FORM, schema: { type: 'object', additionalProperties: { type: 'string' } } };

/** A search's parameters: those in the URL and, for a POST, those in the form. */
export function searchPairs(context: RequestContext): Pair[] {
  const { query, body, request } = context;
  if (body.length === 0) return [...query];
  if (mediaTypeEssence(request.headers.get('Content-Type') ?? '') !== FORM) {
    throw outcomeError(415, 'not-supported', `A search by POST takes its parameters as ${FORM}.`);
  }
  // Percent-encoding takes nine bytes for a character at most, and the cursor comes on top.
  if (body.length > 16 * MAX_QUERY_LENGTH)
    throw outcomeError(413, 'too-costly', `A search may have ${MAX_QUERY_LENGTH} characters at most.`);
  const form = new URLSearchParams(new TextDecoder().decode(body).trim());
  context.accept = acceptWithForm(request, form);
  return [...query, ...form];
}

export interface Results {
  page: Page;
  entries: SearchEntry[];
  entities: AuditEntity[];
  /** A profile that a Bundle of these entries meets. */
  profile?: string;
}

export type Finder = (context: RequestContext, query: SearchRequest, where: Filter) => Promise<Results>;

/** `shown` are the page's matches as the caller may see them. */
export async function findResources(
  context: RequestContext,
  query: SearchRequest,
  where: Filter,
): Promise<Results & { shown: StoredResource[] }> {
  const { repository, access, settings } = context;
  const asked = query.type === 'List' ? await withoutHiddenItems(where, { access, repository }) : where;
  const page = await findPage(repository, query, all(asked, access.filterFor(storedType(query.type), 's')));
  const shown = await asSeenBy(await withoutHiddenEntries(page.matches, 's', context), context);
  const included = await findIncluded(repository, page.matches, query.includes, (type) => access.filterFor(type, 'r'));
  const entries = [
    ...shown.map((match) => storedEntry(match, 'match', settings.BASE_URL)),
    ...(await asSeenBy(included, context)).map((resource) => storedEntry(resource, 'include', settings.BASE_URL)),
  ];
  return { page, shown, entries, entities: [...page.matches, ...included] };
}

/** The response to a search made at `path`. One that finds nothing is still recorded against the patient that it named. */
export async function searchResponse(
  context: RequestContext,
  path: string,
  pairs: Pair[],
  query: SearchRequest,
  find: Finder,
): Promise<FhirResponse> {
  const { repository, access, settings } = context;
  if (query.type === 'Patient') checkPatientSearch(query.used, access);
  const where = await requireIndexedParameter(repository, query, access.impliedPatient());
  const { page, entries, entities, profile } = await find(context, query, await withinView(query.type, where, context));
  const cursor = pairs.findLast(([name]) => name === '_cursor')?.[1];
  const { used, warnings, elements } = query;
  return {
    body: searchsetBody({
      url: `${settings.BASE_URL}/${path}`,
      used,
      cursor,
      page,
      entries,
      warnings,
      elements,
      profile,
    }),
    entities: entities.length > 0 ? entities : await patientsNamed(repository, where),
  };
}

interface SearchOptions {
  tag: string;
  summary?: string;
  audit?: AuditKind;
  permissions?: ['s'] | ['s', 'r'];
  find?: Finder;
}

export function searchRoutes(type: SearchType, options: SearchOptions): ProtectedRoute[] {
  const {
    tag,
    summary = `Search for ${type} resources`,
    audit = 'search',
    permissions = ['s'],
    find = findResources,
  } = options;
  const byGet: ProtectedRoute = {
    name: `search${type}`,
    method: 'GET',
    path: `/fhir/${type}`,
    summary,
    tag,
    security: { type: storedType(type), permissions },
    audit,
    search: type,
    responses: { 200: fhirPayload('Bundle') },
    capability: { type, interaction: 'search-type' },
    handle(context) {
      const pairs = searchPairs(context);
      context.audit.facts.query = `${type}?${queryString(pairs)}`;
      return searchResponse(
        context,
        type,
        pairs,
        parseSearchRequest(type, pairs, context.prefer.strict, context.access.searchSettings),
        find,
      );
    },
  };
  return [
    byGet,
    {
      ...byGet,
      name: `search${type}ByPost`,
      method: 'POST',
      path: `${byGet.path}/_search`,
      summary: `${summary}, by POST`,
      requestBody: [FORM_PAYLOAD],
      bodyIsOptional: true,
    },
  ];
}
