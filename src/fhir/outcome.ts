import type { OperationOutcome, OperationOutcomeIssue } from 'fhir/r4';

export type Issue = OperationOutcomeIssue;

export function isError(issue: Issue): boolean {
  return issue.severity === 'error' || issue.severity === 'fatal';
}

export function errorIssue(code: Issue['code'], text: string, expression?: string): Issue {
  return { severity: 'error', code, details: { text }, ...(expression && { expression: [expression] }) };
}

export function warningIssue(code: Issue['code'], text: string, expression?: string): Issue {
  return { ...errorIssue(code, text, expression), severity: 'warning' };
}

/** FHIR requires at least one issue, so an empty list becomes `whenNone`, as information. */
export function outcomeOf(issues: Issue[], whenNone = 'No issues found.'): OperationOutcome {
  return {
    resourceType: 'OperationOutcome',
    issue:
      issues.length > 0 ? issues : [{ severity: 'information', code: 'informational', details: { text: whenNone } }],
  };
}

export type ErrorStatus =
  400 | 401 | 403 | 404 | 405 | 406 | 408 | 409 | 410 | 412 | 413 | 414 | 415 | 422 | 429 | 500 | 503;

/** An error that the error handler sends as an OperationOutcome with this status and these issues. */
export class OperationOutcomeError extends Error {
  readonly status: ErrorStatus;
  readonly issues: Issue[];
  readonly headers: Record<string, string>;

  constructor(status: ErrorStatus, issues: Issue[], headers: Record<string, string> = {}) {
    super(issues[0]?.details?.text);
    this.name = 'OperationOutcomeError';
    this.status = status;
    this.issues = issues;
    this.headers = headers;
  }
}

export function outcomeError(
  status: ErrorStatus,
  code: Issue['code'],
  text: string,
  expression?: string,
): OperationOutcomeError {
  return new OperationOutcomeError(status, [errorIssue(code, text, expression)]);
}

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

/** MHD 4.2.4 defines no code system for the XDS error codes. */
const XDS_ERROR_CODES = 'urn:mhd-gateway:xds-error-code';

/** The XDS code goes first, ahead of any code that names the broken rule. */
export function withXdsCode(issue: Issue, code: XdsCode): Issue {
  const coding = [{ system: XDS_ERROR_CODES, code }, ...(issue.details?.coding ?? [])];
  return { ...issue, details: { ...issue.details, coding } };
}

export function xdsIssue(code: XdsCode, text: string, expression?: string): Issue {
  return withXdsCode(errorIssue(ISSUE_TYPES[code], text, expression), code);
}

/** The codes of an error's issues. Their texts can quote a document, so only these go in a log or an audit record. */
export function issueCodes({ issues }: OperationOutcomeError): string {
  const errors = issues.filter(({ severity }) => severity === 'error' || severity === 'fatal');
  const codes = errors.map(({ code, details }) => details?.coding?.[0]?.code ?? code);
  return [...new Set(codes)].slice(0, 5).join(' ');
}

export function refuseErrors(status: 400 | 422, issues: Issue[]): void {
  if (issues.some(isError)) throw new OperationOutcomeError(status, issues.filter(isError));
}
