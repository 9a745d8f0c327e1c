import { basename, extname } from 'node:path';
import type { Bundle, DocumentReference, Patient } from 'fhir/r4';
import { describeCda, isCda } from '../features/publish/content/from-cda.ts';
import { describeDocument } from '../features/publish/content/from-composition.ts';
import { FHIR_MEDIA_TYPE, formatOf } from '../fhir/media-types.ts';
import { type Issue, isError } from '../fhir/outcome.ts';
import { parseResource, textOf } from '../fhir/parse.ts';
import { ParseError } from '../fhir/parse-error.ts';
import { locateIssues } from '../fhir/position.ts';
import { type Format, sniffFormat } from '../fhir/text.ts';
import { readXml } from '../fhir/xml/reader.ts';
import { checkResource } from '../validator/validation/check.ts';
import { ClientError } from './connection.ts';

/** The metadata that can be read from a file. */
export interface Description {
  contentType: string;
  metadata: Partial<DocumentReference>;
  patient?: Patient;
}

export const MEDIA_TYPES: Record<string, string> = {
  '.json': 'application/json',
  '.xml': 'text/xml',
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

/**
 * Metadata from a FHIR document or a CDA header, mapped as the gateway maps it. Other files give only their name, as
 * does any file whose media type is stated and is neither JSON nor XML.
 */
export function describeFile(name: string, bytes: Uint8Array, statedType?: string): Description {
  const format = sniffFormat(bytes);
  const contentType = statedType ?? MEDIA_TYPES[extname(name).toLowerCase()] ?? (format && FHIR_MEDIA_TYPE[format]);
  if (bytes.length === 0) throw new ClientError('It is empty.');
  if (!contentType) throw new ClientError('Its media type is not known. Give --content-type.');
  const unread = { contentType, metadata: { content: [{ attachment: { title: basename(name) } }] } };
  if (!formatOf(contentType)) return unread;

  const { resource, issues } = parseResource(bytes);
  const document = resource as Bundle | undefined;
  if (document?.resourceType === 'Bundle' && document.type === 'document') {
    return describeFhir(document, bytes, format as Format, issues);
  }
  const cda = format === 'xml' ? describeIfCda(bytes) : undefined;
  if (cda || statedType) return cda ?? unread;
  const reason =
    'It is neither a FHIR document (a Bundle of type "document") nor CDA. To send it as it is, give --content-type.';
  throw new ClientError(reason, undefined, issues);
}

/** Validates against base R4 only, which is all that the mapping needs. The server decides which profiles apply. */
function describeFhir(document: Bundle, bytes: Uint8Array, format: Format, formatIssues: Issue[]): Description {
  const errors = [...formatIssues, ...checkResource(document, { ignoresProfile: () => true }).issues].filter(isError);
  if (errors.length > 0) {
    throw new ClientError(
      'It is not valid FHIR R4, so it was not sent.',
      undefined,
      locateIssues(bytes, format, errors),
    );
  }
  return described(FHIR_MEDIA_TYPE[format], describeDocument(document));
}

function describeIfCda(bytes: Uint8Array): Description | undefined {
  try {
    const root = readXml(textOf(bytes));
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    if (!isCda(root)) return undefined;
    const header = describeCda(root, timeZone);
    if (header.patients.length > 1) throw new ClientError('It is about more than one patient, so it was not sent.');
    return described('text/xml', header.described);
  } catch (error) {
    if (error instanceof ParseError) return undefined;
    throw error;
  }
}

function described(contentType: string, metadata: Partial<DocumentReference>): Description {
  const reference = metadata.context?.sourcePatientInfo?.reference;
  const patient = metadata.contained?.find(({ id }) => `#${id}` === reference) as Patient | undefined;
  return { contentType, metadata, patient };
}
