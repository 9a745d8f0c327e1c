import type { Resource } from 'fhir/r4';
import { fromDocumentBytes } from '../../../features/publish/parse/iti-106.ts';
import { publish } from '../../../features/publish/pipeline.ts';
import { type Issue, OperationOutcomeError, outcomeOf, warningIssue } from '../../../fhir/outcome.ts';
import { serialisedLength } from '../../../fhir/parse.ts';
import { keepParsed, parseOnce } from '../../../fhir/parse-once.ts';
import { writtenDocument } from '../../../fhir/written-documents.ts';
import { convertDocument } from '../../../jobs/convert.ts';
import { runJobHereIfCheap } from '../../../jobs/job.ts';
import { hasStatus, withStatus } from '../../../storage/search/document-status.ts';
import { findPage, type Page } from '../../../storage/search/page.ts';
import { bundleValues } from '../../../storage/search/parameters/documents.ts';
import { readContent } from '../../../storage/store/blobs/content.ts';
import { digest } from '../../../storage/store/blobs/digest.ts';
import { all } from '../../../storage/store/query/filter.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { responseFormat } from '../../http/negotiation.ts';
import { fhirMediaType, formatOrJson, type ResponseBody } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { mayEcho, publishing, replayHeaders, withIfNoneExist } from '../mhd/publishing.ts';
import { announcedFormat, readDocumentFormat } from '../mhd/submission.ts';
import { type Finder, searchRoutes } from './search.ts';
import type { SearchEntry } from './searchset.ts';

/** A larger document is sent back only on request, because its producer seldom wants it and writing it again is slow. */
const MAX_ECHOED_BYTES = 1024 * 1024;

/** The warning that takes the place of a published document which this host has too little memory to send back. */
function tooLargeToSendBack({ body, request, settings }: RequestContext): Issue | undefined {
  const { MAX_ROUND_TRIP_BYTES } = settings;
  if (body.length <= MAX_ECHOED_BYTES || !Number.isFinite(MAX_ROUND_TRIP_BYTES)) return undefined;
  const { resource } = parseOnce(body, settings);
  if (body.length + serialisedLength(resource as Resource, responseFormat(request), settings) <= MAX_ROUND_TRIP_BYTES)
    return undefined;
  const text = `The document is not sent back, because the request and the reply may have ${MAX_ROUND_TRIP_BYTES} bytes together. Read it from its Location.`;
  return warningIssue('too-costly', text, 'http.Prefer');
}

/** A retry has the same bytes as were stored, and those are parsed already. A condition may have matched other ones. */
async function storedBytes(
  { documents, body }: RequestContext,
  stored: StoredResource,
): Promise<Uint8Array<ArrayBuffer>> {
  return (await digest('SHA-256', body)) === stored.content?.sha256 ? body : readContent(documents, stored);
}

/** The stored document under the id that the gateway gave it, which is the id that a client goes on to use. */
async function createdBody(
  context: RequestContext,
  stored: StoredResource,
  isReplay: boolean,
): Promise<ResponseBody | undefined> {
  const { content, id } = stored;
  // A retry or a condition can name a document that has been withdrawn, or that another producer published.
  if (isReplay && !(content?.bundle && hasStatus(stored, 'current') && (await mayEcho(context, stored))))
    return undefined;
  const format = responseFormat(context.request);
  if (isReplay) await context.reserveResponse(content?.size ?? 0);
  const bytes = isReplay ? await storedBytes(context, stored) : context.body;
  return {
    content: await runJobHereIfCheap(convertDocument, { bytes, format, id }, context),
    mediaType: fhirMediaType(format),
  };
}

export const createBundle: ProtectedRoute = {
  ...publishing,
  name: 'createBundle',
  path: '/fhir/Bundle',
  summary: 'Publish a FHIR document by itself',
  description:
    "The request's bytes are stored unchanged, and the metadata is taken from the document. The reply is the document, with " +
    "the gateway's id, or its warnings under Prefer: return=OperationOutcome, which is the default over 1 MiB. With If-None-Exist, a match is returned instead. " +
    'Location names the document, and Link its DocumentReference.',
  audit: 'ITI-106',
  requestBody: fhirPayload('Bundle'),
  responses: { 200: fhirPayload('Bundle', 'OperationOutcome'), 201: fhirPayload('Bundle', 'OperationOutcome') },
  capability: { type: 'Bundle', interaction: 'create' },
  async handle(context) {
    keepParsed(context.body);
    const format = announcedFormat(context) ?? (await readDocumentFormat(context));
    const wanted =
      context.prefer.return ?? (context.body.length > MAX_ECHOED_BYTES ? 'OperationOutcome' : 'representation');
    if (wanted === 'representation') await context.reserveResponse(context.body.length);
    const submission = withIfNoneExist(fromDocumentBytes(context.body, format), 'Bundle', context);
    const published = await publish(submission, 201, context).catch(async (error) => {
      // What is not a document at all is a 400. Asking only now spares a good document from being parsed twice.
      if (error instanceof OperationOutcomeError && error.status === 422) await readDocumentFormat(context);
      throw error;
    });
    const [metadata, document] = published.responses.map(({ reference }) => reference);
    const { BASE_URL } = context.settings;
    const headers = {
      Location: `${BASE_URL}/${document}`,
      Link: `<${BASE_URL}/${metadata}>; rel="describedby"`,
      ...replayHeaders(published),
    };
    const response = { status: published.responses[0]?.status, headers };
    if (wanted === 'minimal') return response;
    const current = published.resources.find(({ type, id }) => `${type}/${id}` === metadata);
    const tooLarge = wanted === 'representation' && tooLargeToSendBack(context);
    const body =
      wanted === 'representation' && !tooLarge && current && (await createdBody(context, current, published.isReplay));
    if (body) return { ...response, body };
    const [stored] = outcomeOf([], `The document is stored as ${document}, and described by ${metadata}.`).issue;
    return {
      ...response,
      body: {
        resource: outcomeOf([
          ...(stored ? [stored] : []),
          ...(tooLarge ? [tooLarge] : []),
          ...published.warningsAbout('Bundle'),
        ]),
      },
    };
  },
};

/** Whole documents go in the response, so a page also ends when it has this many bytes or documents. */
const MAX_PAGE_BYTES = 4 * 1024 * 1024;
const MAX_PAGE_DOCUMENTS = 20;

function trimmed(page: Page): Page {
  let bytes = 0;
  const matches = page.matches.filter(({ content }, place) => {
    bytes += content?.size ?? 0;
    return place === 0 || (bytes <= MAX_PAGE_BYTES && place < MAX_PAGE_DOCUMENTS);
  });
  return { ...page, matches, hasMore: page.hasMore || matches.length < page.matches.length };
}

const findDocuments: Finder = async (context, query, where) => {
  const { repository, documents, access, settings } = context;
  const retrievable = settings.SERVE_SUPERSEDED ? withStatus('current', 'superseded') : withStatus('current');
  const permitted = [access.filterFor('DocumentReference', 's'), access.filterFor('DocumentReference', 'r')];
  const page = trimmed(
    await findPage(
      repository,
      query,
      all(where, { kind: 'present', parameter: bundleValues.format.name }, retrievable, ...permitted),
    ),
  );

  await context.reserveResponse(page.matches.reduce((total, { content }) => total + (content?.size ?? 0), 0));
  // Elements are picked from a resource's JSON.
  const format = query.elements ? 'json' : formatOrJson(context.request);
  const entries: SearchEntry[] = [];
  for (const match of page.matches) {
    const bytes = await readContent(documents, match);
    // In a searchset the resource's id must agree with its fullUrl, so here alone it is the gateway's.
    const written = await runJobHereIfCheap(convertDocument, { bytes, format, id: match.id }, context);
    const document = query.elements ? undefined : writtenDocument(written, format);
    const json = document?.standIn ?? new TextDecoder().decode(written);
    entries.push({ fullUrl: `${settings.BASE_URL}/Bundle/${match.id}`, json, document, mode: 'match' });
  }
  return { page, entries, entities: page.matches };
};

export const bundleSearchRoutes: ProtectedRoute[] = searchRoutes('Bundle', {
  tag: 'Find',
  summary: 'Search for FHIR documents',
  permissions: ['s', 'r'],
  find: findDocuments,
});
