import type { Binary } from 'fhir/r4';
import { mayBeCda } from '../../../cda/read.ts';
import { hasOpenReview } from '../../../features/patients/reviews.ts';
import { FHIR_MEDIA_TYPE, FORMAT_ALIASES, formatOf, mediaTypeEssence } from '../../../fhir/media-types.ts';
import type { Format } from '../../../fhir/parse.ts';
import { convertDocument, wrapInBinary } from '../../../jobs/convert.ts';
import { runJobHereIfCheap } from '../../../jobs/job.ts';
import { checkRetrievable } from '../../../storage/search/document-status.ts';
import { readContent, streamContent } from '../../../storage/store/blobs/content.ts';
import type { Content, StoredResource } from '../../../storage/store/records.ts';
import { SMALL_BODY_BYTES } from '../../http/body.ts';
import { choose, formatOffers, type Offer } from '../../http/negotiation.ts';
import { type FhirResponse, fhirMediaType, type ResponseBody } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { isUnchanged } from '../rest/preconditions.ts';
import { readAuthorised } from '../rest/read.ts';
import { notFound } from '../rest/representation.ts';

/** The published bytes, or a resource made from them in a FHIR format. */
type Form = 'published' | Format;

function offers({ bundle, mediaType }: Content): Offer<Form>[] {
  if (bundle)
    return formatOffers(bundle.format).map((offer) =>
      offer.value === bundle.format ? { ...offer, value: 'published' } : offer,
    );
  const format = formatOf(mediaType);
  const published: Offer<Form> = {
    value: 'published',
    mediaTypes: [mediaTypeEssence(mediaType), ...(format ? FORMAT_ALIASES[format] : [])],
  };
  // R4 2.35.2.1: only FHIR's own media types ask for the Binary resource around the content.
  const wrapped = (['json', 'xml'] as const).map((value) => ({ value, mediaTypes: FORMAT_ALIASES[value].slice(0, 2) }));
  return [published, ...wrapped];
}

/** About how many times larger a document becomes as XML, or as base64 in a Binary. */
const CONVERTED_GROWTH = 1.5;

async function convertedBody(
  context: RequestContext,
  stored: StoredResource,
  content: Content,
  format: Format,
): Promise<ResponseBody> {
  await context.reserveResponse(Math.ceil(content.size * CONVERTED_GROWTH));
  const bytes = await readContent(context.documents, stored);
  const binary: Binary = {
    resourceType: 'Binary',
    id: stored.id,
    contentType: content.mediaType,
    securityContext: { reference: `DocumentReference/${stored.id}` },
  };
  const converted = content.bundle
    ? runJobHereIfCheap(convertDocument, { bytes, format }, context)
    : runJobHereIfCheap(wrapInBinary, { bytes, format, binary }, context);
  return { content: await converted, mediaType: fhirMediaType(format) };
}

async function publishedBody(context: RequestContext, stored: StoredResource, content: Content): Promise<ResponseBody> {
  const mediaType = content.bundle ? FHIR_MEDIA_TYPE[content.bundle.format] : headerSafe(content.mediaType);
  const chunks = content.size > SMALL_BODY_BYTES && (await streamContent(context.documents, stored));
  if (chunks) return { chunks, length: content.size, mediaType };
  await context.reserveResponse(content.size);
  return { content: await readContent(context.documents, stored), mediaType };
}

/** The media type is the producer's text, and goes in a header only if a header can hold it. */
function headerSafe(mediaType: string): string {
  return /^[ -~]{1,255}$/.test(mediaType)
    ? mediaType
    : mediaTypeEssence(mediaType)
        .replace(/[^!-~]/g, '')
        .slice(0, 255);
}

/** Tells the reader of a document that a steward has yet to settle who its patient is. It says nothing of the question. */
export const REVIEW_HEADER = { 'Identity-Review': 'open' };

async function reviewHeader(
  { patientId }: StoredResource,
  { repository }: RequestContext,
): Promise<Record<string, string>> {
  return patientId && (await hasOpenReview(patientId, repository)) ? REVIEW_HEADER : {};
}

/**
 * A stored document in the form that the request asks for. `modified` is for If-Modified-Since. Leave it out where the
 * URL can come to mean an older document, as `$summary` does after a retraction.
 */
export async function documentResponse(
  context: RequestContext,
  stored: StoredResource,
  content: Content,
  modified?: number,
): Promise<FhirResponse> {
  checkRetrievable(stored, context.settings);
  const form = choose(offers(content), context.accept);
  const etag = `"${content.sha256}${form === 'published' ? '' : `-${form}`}"`;
  const headers = {
    ETag: etag,
    'Last-Modified': new Date(stored.created).toUTCString(),
    ...((content.bundle || mayBeCda(content.mediaType)) && (await reviewHeader(stored, context))),
  };
  if (isUnchanged(context, etag, modified)) return { status: 304, headers, entities: [stored] };

  if (form !== 'published')
    return { headers, body: await convertedBody(context, stored, content, form), entities: [stored] };
  const download: Record<string, string> = content.bundle ? {} : { 'Content-Disposition': 'attachment' };
  return {
    headers: { ...headers, ...download, 'Content-Length': String(content.size) },
    body: await publishedBody(context, stored, content),
    entities: [stored],
  };
}

function retrieveRoute(
  kind: Content['kind'],
  description: string,
  responses: ProtectedRoute['responses'],
): ProtectedRoute {
  return {
    name: `retrieve${kind}`,
    method: 'GET',
    path: `/fhir/${kind}/:id`,
    summary: `ITI-68 Retrieve Document, as a ${kind}`,
    description,
    tag: 'Retrieve',
    security: { type: 'DocumentReference', permissions: ['r'] },
    audit: 'ITI-68',
    idType: 'DocumentReference',
    responses: { ...responses, 304: [] },
    errors: [410],
    negotiatesItself: true,
    capability: { type: kind, interaction: 'read' },
    async handle(context) {
      const stored = await readAuthorised(context, 'DocumentReference', 'r', kind);
      if (stored.content?.kind !== kind) throw notFound(kind, stored.id);
      return documentResponse(context, stored, stored.content, stored.created);
    },
  };
}

export const retrieveRoutes: ProtectedRoute[] = [
  retrieveRoute(
    'Bundle',
    'The published bytes of a FHIR document. Asked for the other FHIR format, the gateway converts them.',
    {
      200: fhirPayload('Bundle'),
    },
  ),
  retrieveRoute(
    'Binary',
    'The published bytes of any other document. Asked for a FHIR media type, the gateway wraps them in a Binary.',
    {
      200: [...fhirPayload('Binary'), { mediaType: '*/*', schema: {} }],
    },
  ),
];
