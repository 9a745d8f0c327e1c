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
