import type { DocumentReference, Resource } from 'fhir/r4';
import { DEFAULT_SIZE_LIMITS } from '../../../fhir/limits.ts';
import { type Issue, isError, withXdsCode } from '../../../fhir/outcome.ts';
import { URI_SYSTEM } from '../../../fhir/systems.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import type { IssueCollector } from '../issues.ts';
import { markAs } from '../unique-ids.ts';

/** Replaces a document's base64 during validation. The real data is checked when it is decoded. */
export const DATA_PLACEHOLDER = 'AAAA';

/** A copy for validation, with placeholders for required elements that will be filled in from the document. */
export function withDerivedPlaceholders(document: DocumentReference): DocumentReference {
  const masterIdentifier = { system: URI_SYSTEM, value: 'urn:oid:2.25.0' };
  markAs('uniqueId', masterIdentifier);
  return { masterIdentifier, subject: { display: 'The subject of the document' }, ...document };
}

/** A copy for validation without the data, size and hash. Those are checked against the decoded bytes instead. */
export function withDataPlaceholder(document: DocumentReference): DocumentReference {
  if (!Array.isArray(document.content)) return document;
  const [first, ...others] = document.content;
  if (typeof first?.attachment?.data !== 'string') return document;
  const attachment = { ...first.attachment, data: DATA_PLACEHOLDER };
  if (typeof attachment.size === 'number') delete attachment.size;
  if (typeof attachment.hash === 'string') delete attachment.hash;
  return { ...document, content: [{ ...first, attachment }, ...others] };
}

export function metadataErrors(found: Issue[], path?: string): Issue[] {
  return found.filter(isError).map((issue) => {
    const expression = issue.expression?.map((each) => (path ? each.replace(/^[A-Za-z]*/, path) : each));
    return withXdsCode({ ...issue, ...(expression && { expression }) }, 'XDSRepositoryMetadataError');
  });
}

/**
 * Validates a resource of the request against R4, its declared profiles and `profile`. Returns whether it is at least
 * valid R4, in which case later checks can safely read it and add their own errors to the same response.
 */
export function checkMetadata(
  resource: Resource,
  profile: string | undefined,
  path: string,
  issues: IssueCollector,
  { ignoresProfile = false, limits = DEFAULT_SIZE_LIMITS } = {},
): boolean {
  const errors = metadataErrors(
    checkResource(resource, { profile, ignoresProfile: () => ignoresProfile, limits }).issues,
    path,
  );
  issues.add(400, ...errors);
  return errors.length === 0 || !checkResource(resource, { ignoresProfile: () => true, limits }).issues.some(isError);
}
