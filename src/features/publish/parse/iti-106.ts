import type { Binary, Bundle, Parameters } from 'fhir/r4';
import { newId } from '../../../fhir/ids.ts';
import type { SizeLimits } from '../../../fhir/limits.ts';
import { FHIR_MEDIA_TYPE } from '../../../fhir/media-types.ts';
import { type Issue, OperationOutcomeError, xdsIssue } from '../../../fhir/outcome.ts';
import type { Format } from '../../../fhir/parse.ts';
import { IssueCollector } from '../issues.ts';
import { type DocumentEntry, type Submission, singleDocument } from '../submission.ts';
import { inlineBytes, readBinary } from './decode.ts';
import { metadataErrors } from './metadata.ts';

export const PARAMETER_PATH = 'Parameters.parameter[0].resource';

function describedByItself(
  bytes: DocumentEntry['bytes'],
  contentType: string,
  path: string,
  issues: IssueCollector,
  derives: DocumentEntry['derives'] = 'fhir-or-cda',
): Submission {
  const resource = {
    resourceType: 'DocumentReference' as const,
    status: 'current' as const,
    content: [{ attachment: { contentType } }],
  };
  return singleDocument({ resource, id: newId(), path, bytes, derives }, issues);
}

/** `POST /Bundle`: the request's own bytes are the document. */
export function fromDocumentBytes(bytes: Uint8Array<ArrayBuffer>, format: Format): Submission {
  return describedByItself(bytes, FHIR_MEDIA_TYPE[format], 'Bundle', new IssueCollector(), 'fhir');
}

/** ITI-106: Parameters with one `document`, which is a document Bundle or a Binary. */
export function fromGenerateMetadata(
  { parameter }: Parameters,
  format: Format,
  formatIssues: Issue[],
  limits: SizeLimits,
): Submission {
  const issues = new IssueCollector();
  issues.add(400, ...metadataErrors(formatIssues));
  const path = PARAMETER_PATH;
  const only = Array.isArray(parameter) && parameter.length === 1 ? parameter[0] : undefined;
  const document = only?.name === 'document' ? (only.resource as Bundle | Binary | undefined) : undefined;

  if (document?.resourceType === 'Bundle') {
    return describedByItself(inlineBytes(document, format, format, limits), FHIR_MEDIA_TYPE[format], path, issues);
  }
  if (document?.resourceType === 'Binary') {
    const bytes = readBinary(document, path, issues);
    issues.throwIfErrors();
    return describedByItself(bytes, document.contentType, path, issues);
  }
  const text = 'Expected exactly one parameter, named "document", whose resource is a Binary or a document Bundle.';
  throw new OperationOutcomeError(400, [xdsIssue('XDSMissingDocument', text, 'Parameters.parameter')]);
}
