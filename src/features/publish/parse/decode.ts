import type { Binary, Bundle } from 'fhir/r4';
import { Base64Error, decodeBase64 } from '../../../fhir/base64.ts';
import type { SizeLimits } from '../../../fhir/limits.ts';
import { isError } from '../../../fhir/outcome.ts';
import { type Format, serialiseToBytes, textOf } from '../../../fhir/parse.ts';
import { keepParsed } from '../../../fhir/parse-once.ts';
import { isWithinXmlLimits } from '../../../fhir/xml/reader.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import type { IssueCollector } from '../issues.ts';
import { longDataOf } from './long-data.ts';
import { checkMetadata, DATA_PLACEHOLDER } from './metadata.ts';

export function decodeData(data: string, path: string, issues: IssueCollector): Uint8Array<ArrayBuffer> | undefined {
  try {
    return decodeBase64(data);
  } catch (error) {
    if (!(error instanceof Base64Error)) throw error;
    issues.metadata(`The data is not base64: ${error.message}.`, path);
    return undefined;
  }
}

/** A Binary's decoded bytes. Reports an error and returns undefined if the Binary is invalid. */
export function readBinary(binary: Binary, path: string, issues: IssueCollector): Uint8Array<ArrayBuffer> | undefined {
  const { data } = binary;
  const isReadable = checkMetadata(
    typeof data === 'string' ? { ...binary, data: DATA_PLACEHOLDER } : binary,
    undefined,
    path,
    issues,
  );
  if (data === undefined) issues.metadata('The Binary has no data.', `${path}.data`, 'XDSMissingDocument');
  return isReadable && data !== undefined
    ? (longDataOf(binary) ?? decodeData(data, `${path}.data`, issues))
    : undefined;
}

/**
 * Serialises a document that arrived as a resource, giving the bytes to store. Invalid FHIR would lose content if
 * written as XML, so it is written as JSON, where the content stage can still find and report its errors.
 */
export function inlineBytes(
  document: Bundle,
  format: Format,
  arrivedIn: Format,
  limits: SizeLimits,
): Uint8Array<ArrayBuffer> {
  const isWritable =
    format === 'json' || !checkResource(document, { ignoresProfile: () => true, limits }).issues.some(isError);
  const written = isWritable ? format : 'json';
  const bytes = serialiseToBytes(document, written, limits);
  // What is stored must be readable. JSON that was within the limits still is, but XML may have gained escapes.
  if (written === arrivedIn && (written === 'json' || isWithinXmlLimits(textOf(bytes), limits)))
    keepParsed(bytes, { resource: document, format: written, issues: [] });
  return bytes;
}
