import type { OperationOutcome, Resource } from 'fhir/r4';
import { type Issue, outcomeOf } from '../fhir/outcome.ts';

/** The `status` of a call that got no whole answer in time. */
export const NO_ANSWER = 0;

/** A failed call. Its message holds no token, key or passcode. */
export class ClientError extends Error {
  override name = 'ClientError';
  /** The server's HTTP status, or `NO_ANSWER`. It is absent for any other cause. */
  readonly status: number | undefined;
  /** The server's own, or one that says what is wrong with a document that was not sent. */
  readonly outcome: OperationOutcome | undefined;
  /** The issues of `outcome`. */
  readonly issues: Issue[];
  /** The seconds that the server asked the caller to wait. */
  readonly retryAfter: number | undefined;

  constructor(message: string, status?: number, outcome: OperationOutcome | Issue[] = [], retryAfter?: number) {
    super(message);
    this.status = status;
    if (!Array.isArray(outcome)) this.outcome = outcome;
    else if (outcome.length > 0) this.outcome = outcomeOf(outcome);
    this.issues = issuesOf(this.outcome);
    this.retryAfter = retryAfter;
  }
}

/** No access token could be had. `status` is that of the token endpoint, or of discovery. */
export class TokenError extends ClientError {
  override name = 'TokenError';
}

export type NeededOption = 'patient' | 'registerPatient' | 'contentType';

/** A document that can be published once one of `options` is given. The command line has its own names for them. */
export class OptionNeededError extends ClientError {
  readonly problem: string;
  readonly options: NeededOption[];

  constructor(problem: string, options: NeededOption[], issues?: Issue[]) {
    super(`${problem} Give the option ${options.join(' or ')}.`, undefined, issues);
    this.problem = problem;
    this.options = options;
  }
}

export function asOutcome(resource: Resource | undefined): OperationOutcome | undefined {
  return resource?.resourceType === 'OperationOutcome' ? (resource as OperationOutcome) : undefined;
}

export function issuesOf(resource: Resource | undefined): Issue[] {
  const issues = asOutcome(resource)?.issue;
  return Array.isArray(issues) ? issues.filter(Boolean) : [];
}
