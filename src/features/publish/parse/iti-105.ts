import type { DocumentReference } from 'fhir/r4';
import { newId } from '../../../fhir/ids.ts';
import type { SizeLimits } from '../../../fhir/limits.ts';
import type { Issue } from '../../../fhir/outcome.ts';
import { mhdProfile } from '../../../fhir/systems.ts';
import { IssueCollector } from '../issues.ts';
import { type Submission, singleDocument } from '../submission.ts';
import { decodeData } from './decode.ts';
import { longDataOf } from './long-data.ts';
import { checkMetadata, metadataErrors, withDataPlaceholder, withDerivedPlaceholders } from './metadata.ts';

const PATH = 'DocumentReference';
const DATA_PATH = `${PATH}.content[0].attachment.data`;

/** ITI-105: a DocumentReference with its document in `attachment.data`. */
export function fromSimplifiedPublish(
  resource: DocumentReference,
  formatIssues: Issue[],
  limits: SizeLimits,
): Submission {
  const issues = new IssueCollector();
  issues.add(400, ...metadataErrors(formatIssues));

  const attachment = resource.content?.[0]?.attachment;
  const data = attachment?.data;
  if (data === undefined)
    issues.metadata('The document is missing: ITI-105 carries it in attachment.data.', DATA_PATH, 'XDSMissingDocument');

  const isReadable = checkMetadata(
    withDerivedPlaceholders(withDataPlaceholder(resource)),
    mhdProfile('SimplifiedPublish.DocumentReference'),
    PATH,
    issues,
    { limits },
  );
  const bytes = typeof data === 'string' ? (longDataOf(attachment) ?? decodeData(data, DATA_PATH, issues)) : undefined;
  if (!isReadable || !bytes) issues.throwIfErrors();
  return singleDocument({ resource, id: newId(), path: PATH, bytes, derives: 'summary' }, issues);
}
