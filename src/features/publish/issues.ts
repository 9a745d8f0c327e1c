import { type Issue, OperationOutcomeError, warningIssue, type XdsCode, xdsIssue } from '../../fhir/outcome.ts';

/** When errors have different statuses, the response takes the first of these that applies. */
const STATUSES = [400, 422, 409, 412] as const;
type Status = (typeof STATUSES)[number];

const MAX_ERRORS = 200;

export interface CollectedIssues {
  errors: Issue[];
  statuses: Status[];
  warnings: [entryPath: string, Issue[]][];
}

/** Collects a submission's errors and warnings, so that one response can report them all. */
export class IssueCollector {
  readonly #errors: Issue[] = [];
  readonly #statuses = new Set<Status>();
  /** Keyed by the path of the entry that they are about. */
  readonly #warnings = new Map<string, Issue[]>();

  add(status: Status, ...issues: Issue[]): void {
    if (issues.length > 0) this.#statuses.add(status);
    this.#errors.push(...issues.slice(0, MAX_ERRORS - this.#errors.length));
  }

  /** Adds an error in the request's metadata, which has the status 400. */
  metadata(text: string, path: string, code: XdsCode = 'XDSRepositoryMetadataError'): void {
    this.add(400, xdsIssue(code, text, path));
  }

  note(entryPath: string, ...issues: Issue[]): void {
    this.#warnings.set(entryPath, [...this.warningsAbout(entryPath), ...issues]);
  }

  warn(entryPath: string, text: string): void {
    this.note(entryPath, warningIssue('business-rule', text, entryPath));
  }

  warningsAbout(entryPath: string): Issue[] {
    return this.#warnings.get(entryPath) ?? [];
  }

  get collected(): CollectedIssues {
    return { errors: this.#errors, statuses: [...this.#statuses], warnings: [...this.#warnings] };
  }

  addAll({ errors, statuses, warnings }: CollectedIssues): void {
    for (const status of statuses) this.#statuses.add(status);
    this.#errors.push(...errors.slice(0, MAX_ERRORS - this.#errors.length));
    for (const [entryPath, issues] of warnings) this.note(entryPath, ...issues);
  }

  throwIfErrors(): void {
    const status = STATUSES.find((each) => this.#statuses.has(each));
    if (status) throw new OperationOutcomeError(status, this.#errors);
  }
}
