import { errorIssue, type Issue } from '../fhir/outcome.ts';

/** Something that looks like a CDA document or package cannot be read. Its issue says why. */
export class CdaError extends Error {
  readonly issue: Issue;

  constructor(message: string, code: Issue['code'] = 'structure', { extension }: Pick<Issue, 'extension'> = {}) {
    super(message);
    this.name = 'CdaError';
    this.issue = { ...errorIssue(code, message), ...(extension && { extension }) };
  }
}
