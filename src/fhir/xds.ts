import { errorIssue, type Issue } from './outcome.ts';

/** The error codes of ITI TF-3 table 4.2.4.1-2 that this gateway gives, each with its FHIR issue type. */
const ISSUE_TYPES = {
  XDSRepositoryMetadataError: 'invalid',
  XDSMissingDocument: 'required',
  XDSMissingDocumentMetadata: 'required',
  InvalidDocumentContent: 'invalid',
  XDSUnknownPatientId: 'not-found',
  XDSPatientIdDoesNotMatch: 'business-rule',
  XDSRepositoryDuplicateUniqueIdInMessage: 'duplicate',
  XDSDuplicateUniqueIdInRegistry: 'duplicate',
  XDSNonIdenticalHash: 'conflict',
  XDSRegistryDeprecatedDocumentError: 'conflict',
  UnresolvedReferenceException: 'not-found',
} as const;

export type XdsCode = keyof typeof ISSUE_TYPES;

/** MHD 4.2.4 has no code system for them. */
const XDS_ERROR_CODES = 'urn:mhd-gateway:xds-error-code';

/** The XDS code goes first, ahead of any code that names the broken rule. */
export function withXdsCode(issue: Issue, code: XdsCode): Issue {
  const coding = [{ system: XDS_ERROR_CODES, code }, ...(issue.details?.coding ?? [])];
  return { ...issue, details: { ...issue.details, coding } };
}

export function xdsIssue(code: XdsCode, text: string, expression?: string): Issue {
  return withXdsCode(errorIssue(ISSUE_TYPES[code], text, expression), code);
}
