import type { Bundle, DocumentReference, Patient } from 'fhir/r4';
import { CdaError } from '../cda/error.ts';
import { describeCda } from '../cda/header.ts';
import { mediaTypeOf, readCda } from '../cda/read.ts';
import { describeDocument } from '../features/publish/content/from-composition.ts';
import { FHIR_MEDIA_TYPE, formatOf } from '../fhir/media-types.ts';
import { errorIssue, type Issue, isError } from '../fhir/outcome.ts';
import { parseResource, serialiseToBytes } from '../fhir/parse.ts';
import { locateIssues } from '../fhir/position.ts';
import { type Format, sniffFormat } from '../fhir/text.ts';
import { ClientError, OptionNeededError } from './errors.ts';

/** A document's bytes, its text, which is sent as UTF-8, or a FHIR document, which is sent as JSON. */
export type Content = Uint8Array | ArrayBuffer | string | Bundle;

export interface FileOptions {
  /** The file's name, without its folder. Its extension gives the media type, and it is the title of a file that is not FHIR or CDA. */
  name?: string;
  /** The media type. It is needed for anything but FHIR and CDA, unless `name` tells it. */
  contentType?: string;
  /** Validates a FHIR document before it is sent. If any issue is an error, it is not sent. */
  check?: (document: Bundle) => Issue[];
}

/** The metadata that can be read from a file. */
export interface Description {
  contentType: string;
  metadata: Partial<DocumentReference>;
  patient?: Patient;
}

export const MEDIA_TYPES: Record<string, string> = {
  '.json': 'application/json',
  '.xml': 'text/xml',
  '.zip': 'application/zip',
  '.pdf': 'application/pdf',
  '.txt': 'text/plain',
  '.html': 'text/html',
  '.rtf': 'application/rtf',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.png': 'image/png',
  '.tif': 'image/tiff',
  '.tiff': 'image/tiff',
};

export function bytesOf(content: Content): Uint8Array {
  if (typeof content === 'string') return new TextEncoder().encode(content);
  if ('byteLength' in content) return ArrayBuffer.isView(content) ? content : new Uint8Array(content);
  if (content.resourceType) return serialiseToBytes(content, 'json');
  throw new ClientError('It is neither bytes, text nor a FHIR Bundle.');
}

/**
 * Metadata from a FHIR document or a CDA header, mapped as the gateway maps it. CDA is known by its bytes. Other
 * files give only their name, as does FHIR whose media type is stated and is neither JSON nor XML.
 */
export function describeFile(bytes: Uint8Array, { name, contentType: statedType, check }: FileOptions): Description {
  const cda = describeIfCda(bytes, statedType);
  if (cda) return cda;
  const format = sniffFormat(bytes);
  const extension = /(?<=.)\.[^.]*$/.exec(name ?? '')?.[0].toLowerCase() ?? '';
  const contentType = statedType ?? MEDIA_TYPES[extension] ?? (format && FHIR_MEDIA_TYPE[format]);
  if (bytes.length === 0) throw new ClientError('It is empty.');
  if (!contentType) throw new OptionNeededError('Its media type is not known.', ['contentType']);
  const unread = { contentType, metadata: { content: [{ attachment: { title: name } }] } };
  if (!formatOf(contentType)) return unread;

  const { resource, issues } = parseResource(bytes);
  const document = resource as Bundle | undefined;
  if (document?.resourceType === 'Bundle' && document.type === 'document') {
    return describeFhir(document, bytes, format as Format, [...issues, ...(check?.(document) ?? [])]);
  }
  if (statedType) return unread;
  const problem =
    'It is neither a FHIR document (a Bundle of type "document") nor CDA, so it can only be sent as it is.';
  throw new OptionNeededError(problem, ['contentType'], issues);
}

function describeFhir(document: Bundle, bytes: Uint8Array, format: Format, issues: Issue[]): Description {
  const notValid = 'It is not valid FHIR R4, so it was not sent.';
  const errors = issues.filter(isError);
  if (errors.length > 0) throw new ClientError(notValid, undefined, locateIssues(bytes, format, errors));
  if (document.entry?.[0]?.resource?.resourceType !== 'Composition')
    throw new ClientError(notValid, undefined, [errorIssue('invariant', 'A document begins with its Composition.')]);
  try {
    return described(FHIR_MEDIA_TYPE[format], describeDocument(document));
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    // The mapping expects valid FHIR, and the client has no validator of its own.
    const text = 'Its Composition, or a participant that it names, has an element of the wrong type.';
    throw new ClientError(notValid, undefined, [errorIssue('structure', text)]);
  }
}

function describeIfCda(bytes: Uint8Array, statedType: string | undefined): Description | undefined {
  try {
    const cda = readCda(bytes);
    if (!cda) return undefined;
    const header = describeCda(cda.root, Intl.DateTimeFormat().resolvedOptions().timeZone);
    if (header.patients.length > 1) throw new ClientError('It is about more than one patient, so it was not sent.');
    if (header.status === 'entered-in-error')
      throw new ClientError('It is withdrawn, so it was not sent. To withdraw a published document, retract it.');
    return described(mediaTypeOf(cda, statedType), header.described);
  } catch (error) {
    if (!(error instanceof CdaError)) throw error;
    throw new ClientError(`${error.message} It was not sent.`);
  }
}

function described(contentType: string, metadata: Partial<DocumentReference>): Description {
  const reference = metadata.context?.sourcePatientInfo?.reference;
  const patient = metadata.contained?.find(({ id }) => `#${id}` === reference) as Patient | undefined;
  return { contentType, metadata, patient };
}
