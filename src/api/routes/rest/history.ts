import type { Bundle, BundleEntry, FhirResource } from 'fhir/r4';
import { withoutHiddenEntries } from '../../../auth/folder-entries.ts';
import { asSeenBy } from '../../../features/patients/view.ts';
import { instantOf } from '../../../fhir/dates.ts';
import { etagOf } from '../../../fhir/etags.ts';
import { parseJson } from '../../../fhir/json.ts';
import { OperationOutcomeError, outcomeError } from '../../../fhir/outcome.ts';
import { malformed } from '../../../storage/search/criteria.ts';
import { SearchValueError } from '../../../storage/search/escapes.ts';
import { parseSearchDate } from '../../../storage/search/kinds/date.ts';
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE } from '../../../storage/search/query.ts';
import { findVersions, type HistoryRequest } from '../../../storage/store/history.ts';
import { presented, type StoredResource } from '../../../storage/store/records.ts';
import type { FhirResponse } from '../../http/response.ts';
import type { QueryParameter, RequestContext } from '../../http/route.ts';
import { queryString } from './searchset.ts';

export const HISTORY_PARAMETERS: QueryParameter[] = [
  { name: '_count', description: `The page size: ${DEFAULT_PAGE_SIZE} by default and ${MAX_PAGE_SIZE} at most` },
  { name: '_since', description: 'Only the versions made at or after this time' },
];

/** `_cursor` is the version that the page starts from. */
const UNDERSTOOD = ['_count', '_since', '_cursor', '_format', '_pretty'];

function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new SearchValueError('expected a whole number');
  return Number(text);
}

function parseHistoryRequest({ query, settings }: RequestContext, current: StoredResource): HistoryRequest {
  // A history Bundle has no place for a warning, so nothing is ignored.
  const other = [...query.keys()].find((name) => !UNDERSTOOD.includes(name));
  if (other !== undefined)
    throw outcomeError(400, 'not-supported', `History takes _count and _since, and not ${other.slice(0, 64)}.`);
  function read(name: string, parse: (text: string) => number, otherwise: number): number {
    const text = query.get(name);
    try {
      return text === null ? otherwise : parse(text);
    } catch (error) {
      throw error instanceof SearchValueError
        ? new OperationOutcomeError(400, [malformed(name, error.message)])
        : error;
    }
  }
  return {
    count: Math.min(read('_count', wholeNumber, DEFAULT_PAGE_SIZE), MAX_PAGE_SIZE),
    since: read('_since', (text) => parseSearchDate(text, settings.TIME_ZONE)[0], 0),
    newest: read('_cursor', wholeNumber, current.version),
  };
}

function historyEntry(stored: StoredResource, baseUrl: string): BundleEntry {
  const { type, id, version, updated } = stored;
  const isFirst = version === 1;
  return {
    fullUrl: `${baseUrl}/${type}/${id}`,
    resource: parseJson(presented(stored, baseUrl)) as FhirResource,
    request: isFirst ? { method: 'POST', url: type } : { method: 'PUT', url: `${type}/${id}` },
    response: { status: isFirst ? '201 Created' : '200 OK', etag: etagOf(stored), lastModified: instantOf(updated) },
  };
}

/** One page of the versions of a resource that the token may read. */
export async function historyResponse(context: RequestContext, current: StoredResource): Promise<FhirResponse> {
  const { BASE_URL } = context.settings;
  const wanted = parseHistoryRequest(context, current);
  // A caller who sees only a part of a Patient is shown no earlier version.
  const [seen = current] = await asSeenBy([current], context);
  const { versions, total } =
    seen === current ? await findVersions(context.repository, current, wanted) : { versions: [seen], total: 1 };
  const page = await withoutHiddenEntries(versions.slice(0, wanted.count), 'r', context);
  const next = wanted.count > 0 ? versions[wanted.count] : undefined;

  const url = `${BASE_URL}/${current.type}/${current.id}/_history`;
  const given = [...context.query];
  const link = [{ relation: 'self', url: given.length > 0 ? `${url}?${queryString(given)}` : url }];
  if (next) {
    const kept = given.filter(([name]) => name !== '_cursor');
    link.push({ relation: 'next', url: `${url}?${queryString([...kept, ['_cursor', String(next.version)]])}` });
  }
  await context.reserveResponse(page.reduce((size, { body }) => size + body.length, 0));
  const entry = page.length > 0 ? page.map((version) => historyEntry(version, BASE_URL)) : undefined;
  const history: Bundle = { resourceType: 'Bundle', id: crypto.randomUUID(), type: 'history', total, link };
  return { body: { resource: entry ? { ...history, entry } : history }, entities: [current] };
}
