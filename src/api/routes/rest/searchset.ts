import { type Issue, outcomeOf } from '../../../fhir/outcome.ts';
import { type WrittenDocument, withWrittenDocuments } from '../../../fhir/written-documents.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { writeCursor } from '../../../storage/search/cursor.ts';
import { withOnlyElements } from '../../../storage/search/elements.ts';
import type { Page } from '../../../storage/search/page.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { presented } from '../../../storage/store/records.ts';
import { fhirMediaType, type ResponseBody } from '../../http/response.ts';

export interface SearchEntry {
  fullUrl: string;
  /** The resource, as JSON text. */
  json: string;
  mode: 'match' | 'include' | 'outcome';
  /** A document that is already in the response's format. `json` is then its stand-in. */
  document?: WrittenDocument;
}

export interface Searchset {
  /** The search's URL, without its query. */
  url: string;
  used: readonly Pair[];
  cursor?: string;
  page: Page;
  entries: SearchEntry[];
  warnings: Issue[];
  /** The only elements wanted of each match. */
  elements?: string[];
  /** A profile that the Bundle meets, as long as its matches are whole. */
  profile?: string;
}

export function storedEntry(stored: StoredResource, mode: SearchEntry['mode'], baseUrl: string): SearchEntry {
  return { fullUrl: `${baseUrl}/${stored.type}/${stored.id}`, json: presented(stored, baseUrl), mode };
}

export function queryString(pairs: readonly Pair[]): string {
  return new URLSearchParams(pairs as [string, string][]).toString().replaceAll('+', '%20');
}

function link(relation: string, { url, used }: Searchset, cursor: string | undefined): object {
  const query = queryString(cursor ? [...used, ['_cursor', cursor]] : used);
  return { relation, url: query ? `${url}?${query}` : url };
}

/** Stored JSON is spliced in as text, which is quick and keeps its decimals as written. */
export function searchsetBody(searchset: Searchset): ResponseBody {
  const { page, warnings, cursor, elements, profile } = searchset;
  const last = page.hasMore ? page.matches.at(-1) : undefined;
  const links = [
    link('self', searchset, cursor),
    ...(last ? [link('next', searchset, writeCursor(last.position))] : []),
  ];

  const entries = searchset.entries.map((entry) =>
    elements && entry.mode === 'match' ? { ...entry, json: withOnlyElements(entry.json, elements) } : entry,
  );
  if (warnings.length > 0) {
    entries.push({
      fullUrl: `urn:uuid:${crypto.randomUUID()}`,
      json: JSON.stringify(outcomeOf(warnings)),
      mode: 'outcome',
    });
  }
  const texts = entries.map(
    ({ fullUrl, json, mode }) =>
      `{"fullUrl":${JSON.stringify(fullUrl)},"resource":${json},"search":{"mode":"${mode}"}}`,
  );
  const head = JSON.stringify({
    resourceType: 'Bundle',
    id: crypto.randomUUID(),
    meta: profile && !elements ? { profile: [profile] } : undefined,
    type: 'searchset',
    total: page.total,
    link: links,
  });
  const fhirJson = texts.length > 0 ? `${head.slice(0, -1)},"entry":[${texts.join(',')}]}` : head;
  const documents = entries.flatMap(({ document }) => document ?? []);
  const format = documents[0]?.format;
  if (!format) return { fhirJson };
  return { content: withWrittenDocuments(fhirJson, documents, format), mediaType: fhirMediaType(format) };
}
