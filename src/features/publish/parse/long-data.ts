import type { Binary, Bundle, DocumentReference, Parameters } from 'fhir/r4';
import { decodeBase64InPlace, findBase64 } from '../../../fhir/base64-in-place.ts';
import { BytesBuilder } from '../../../fhir/bytes-builder.ts';
import type { SizeLimits } from '../../../fhir/limits.ts';
import { type Format, type Parsed, parseResource } from '../../../fhir/parse.ts';
import { sniffFormat } from '../../../fhir/text.ts';

type Bytes = Uint8Array<ArrayBuffer>;

const LARGE_REQUEST_BYTES = 512 * 1024;
const LONG_DATA_BYTES = 16 * 1024;

const decoded = new WeakMap<object, Bytes>();

/** The `data` of an Attachment or a Binary, if `parseRequest` has decoded it already. */
export function longDataOf(holder: object | undefined): Bytes | undefined {
  return holder && decoded.get(holder);
}

/**
 * Parses a request to publish. When a large request is mostly its documents' `data`, that is decoded over `body`
 * itself, for `longDataOf` to give. This spares a Worker three copies of each document: the request's text, the data's
 * string and the decoded bytes.
 */
export function parseRequest(body: Uint8Array, format: Format | undefined, limits: SizeLimits): Parsed {
  return (
    (body.length > LARGE_REQUEST_BYTES && parseAroundLongData(body, format, limits)) ||
    parseResource(body, format, limits)
  );
}

function parseAroundLongData(body: Uint8Array, format: Format | undefined, limits: SizeLimits): Parsed | undefined {
  const found = sniffFormat(body);
  const stretches = found ? findBase64(body, found, LONG_DATA_BYTES) : [];
  const dataLength = stretches.reduce((total, [start, end]) => total + end - start, 0);
  if (!found || dataLength < body.length / 2) return undefined;

  // A marker is not base64, so it can never be taken for a document.
  const dataByMarker = new Map<string | undefined, Uint8Array>();
  const rest = new BytesBuilder();
  let copied = 0;
  for (const [start, end] of stretches) {
    const marker = crypto.randomUUID();
    dataByMarker.set(marker, body.subarray(start, end));
    rest.add(body.subarray(copied, start));
    rest.add(new TextEncoder().encode(marker));
    copied = end;
  }
  rest.add(body.subarray(copied));

  const parsed = parseResource(rest.take(), format, limits);
  const holders = documentHolders(parsed).filter((each) => dataByMarker.has(each?.data)) as { data: string }[];
  // An issue's position would be wrong, because the text has been shortened.
  if (holders.length < stretches.length || parsed.issues.length > 0) return undefined;
  for (const holder of holders) decoded.set(holder, decodeBase64InPlace(dataByMarker.get(holder.data) as Bytes, found));
  return parsed;
}

/** Where ITI-105, ITI-65 and ITI-106 carry documents. The resource has not been validated, and may hold anything. */
function documentHolders({ resource }: Parsed): ({ data?: string } | undefined)[] {
  if (resource?.resourceType === 'DocumentReference') return [(resource as DocumentReference).content?.[0]?.attachment];
  const parts =
    resource?.resourceType === 'Bundle' ? (resource as Bundle).entry : (resource as Parameters | undefined)?.parameter;
  if (!Array.isArray(parts)) return [];
  return parts.map((part) => part?.resource as Binary | undefined).filter((each) => each?.resourceType === 'Binary');
}
