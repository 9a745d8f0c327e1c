import type { Resource } from 'fhir/r4';
import type { Context } from 'hono';
import type { StatusCode } from 'hono/utils/http-status';
import type { AuditEntity } from '../../features/audit/trail.ts';
import { parseJson } from '../../fhir/json.ts';
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import { errorIssue, type Issue, outcomeOf } from '../../fhir/outcome.ts';
import { type Format, serialise } from '../../fhir/parse.ts';
import { responseFormat } from './negotiation.ts';

/** Sent as it is. */
export interface EncodedBody {
  content: Uint8Array<ArrayBuffer> | string;
  mediaType: string;
}

/** Sent as it is, a chunk at a time. If `chunks` throws, the response is cut short. */
export interface StreamedBody {
  chunks: AsyncGenerator<Uint8Array>;
  length: number;
  mediaType: string;
}

/** Sent in the FHIR format that the request asks for. JSON text is passed on unparsed when JSON is wanted. */
type ResourceBody = { resource: Resource } | { fhirJson: string };

export type ResponseBody = ResourceBody | EncodedBody | StreamedBody;

export interface FhirResponse {
  status?: number;
  headers?: Record<string, string>;
  body?: ResponseBody;
  /** What the response discloses, for the audit trail. */
  entities?: readonly AuditEntity[];
}

export function plainJson(value: unknown): ResponseBody {
  return { content: JSON.stringify(value), mediaType: 'application/json' };
}

export function fhirMediaType(format: Format): string {
  return `${FHIR_MEDIA_TYPE[format]}; charset=utf-8`;
}

export function encode(body: ResourceBody, format: Format): EncodedBody {
  const mediaType = fhirMediaType(format);
  if ('resource' in body) return { content: serialise(body.resource, format), mediaType };
  return {
    content: format === 'json' ? body.fhirJson : serialise(parseJson(body.fhirJson) as Resource, format),
    mediaType,
  };
}

/** An error is still sent when the request accepts neither format. */
export function formatOrJson(request: Request): Format {
  try {
    return responseFormat(request);
  } catch {
    return 'json';
  }
}

/** Any response can hold patient data, so none may be cached. */
export function toResponse(
  c: Context,
  { status = 200, headers }: Pick<FhirResponse, 'status' | 'headers'>,
  body?: { content: EncodedBody['content'] | ReadableStream<Uint8Array> | null; mediaType: string },
): Response {
  return c.newResponse(body?.content ?? null, status as StatusCode, {
    'Cache-Control': 'no-store',
    Vary: 'Accept',
    ...(body && { 'Content-Type': body.mediaType }),
    ...headers,
  });
}

/** An error response for a request that never reaches the gateway's own routes. */
export function outcomeResponse(status: number, code: Issue['code'], text: string): Response {
  return new Response(JSON.stringify(outcomeOf([errorIssue(code, text)])), {
    status,
    headers: { 'Content-Type': 'application/fhir+json; charset=utf-8', ...(status === 503 && { 'Retry-After': '5' }) },
  });
}
