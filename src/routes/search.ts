import type { AuditKind } from '../audit/facts.ts';
import type { Touched } from '../audit/trail.ts';
import { mediaTypeEssence } from '../fhir/media-types.ts';
import { refusal } from '../fhir/refusal.ts';
import type { Reply } from '../http/reply.ts';
import { type Call, fhirPayload, type GuardedRoute, type Payload } from '../http/route.ts';
import type { Pair } from '../search/criteria.ts';
import { findIncluded } from '../search/includes.ts';
import { narrowed, patientsNamed } from '../search/narrowing.ts';
import { findPage, type Page } from '../search/page.ts';
import { MAX_QUERY_LENGTH, parseQuery, type Query } from '../search/query.ts';
import { type SearchType, storedType } from '../search/table.ts';
import { all, type Condition } from '../store/condition.ts';
import { queryString, type SearchEntry, searchsetBody, storedEntry } from './searchset.ts';

export const FORM = 'application/x-www-form-urlencoded';
const FORM_PAYLOAD: Payload = { mediaType: FORM, schema: { type: 'object', additionalProperties: { type: 'string' } } };

/** A search's parameters: those in the URL and, for a POST, those in the form. */
export function searchPairs({ query, body, request }: Call): Pair[] {
  if (body.length === 0) return [...query];
  if (mediaTypeEssence(request.headers.get('Content-Type') ?? '') !== FORM) {
    throw refusal(415, 'not-supported', `A search by POST takes its parameters as ${FORM}.`);
  }
  // Percent-encoding takes nine bytes for a character at most, and the cursor comes on top.
  if (body.length > 16 * MAX_QUERY_LENGTH)
    throw refusal(413, 'too-costly', `A search may have ${MAX_QUERY_LENGTH} characters at most.`);
  return [...query, ...new URLSearchParams(new TextDecoder().decode(body).trim())];
}

export interface Results {
  page: Page;
  entries: SearchEntry[];
  touched: Touched[];
}

export type Finder = (call: Call, query: Query, where: Condition) => Promise<Results>;

export const findResources: Finder = async ({ index, access, settings }, query, where) => {
  const page = await findPage(index, query, all(where, access.limit(storedType(query.type), 's')));
  const included = await findIncluded(index, page.matches, query.includes, (type) => access.limit(type, 'r'));
  const entries = [
    ...page.matches.map((match) => storedEntry(match, 'match', settings.BASE_URL)),
    ...included.map((resource) => storedEntry(resource, 'include', settings.BASE_URL)),
  ];
  return { page, entries, touched: [...page.matches, ...included] };
};

/** The reply to a search made at `path`. One that finds nothing is still recorded against the patient that it named. */
export async function searchReply(call: Call, path: string, pairs: Pair[], query: Query, find: Finder): Promise<Reply> {
  const { index, access, settings } = call;
  const where = await narrowed(index, query, access.impliedPatient());
  const { page, entries, touched } = await find(call, query, where);
  const cursor = pairs.findLast(([name]) => name === '_cursor')?.[1];
  const { used, warnings } = query;
  return {
    body: searchsetBody({ url: `${settings.BASE_URL}/${path}`, used, cursor, page, entries, warnings }),
    touched: touched.length > 0 ? touched : await patientsNamed(index, where),
  };
}

interface SearchOptions {
  group: string;
  summary?: string;
  audit?: AuditKind;
  permissions?: ['s'] | ['s', 'r'];
  find?: Finder;
}

export function searchRoutes(type: SearchType, options: SearchOptions): GuardedRoute[] {
  const {
    group,
    summary = `Search for ${type} resources`,
    audit = 'search',
    permissions = ['s'],
    find = findResources,
  } = options;
  const byGet: GuardedRoute = {
    name: `search${type}`,
    method: 'GET',
    path: `/fhir/${type}`,
    summary,
    group,
    needs: { type: storedType(type), permissions },
    audit,
    search: type,
    gives: { 200: fhirPayload('Bundle') },
    capability: { type, interaction: 'search-type' },
    handle(call) {
      const pairs = searchPairs(call);
      call.audit.facts.query = `${type}?${queryString(pairs)}`;
      return searchReply(call, type, pairs, parseQuery(type, pairs, call.prefer.strict, call.settings), find);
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
      takes: [FORM_PAYLOAD],
      bodyIsOptional: true,
    },
  ];
}
