import type { Issue } from '../../../fhir/outcome.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import type { Node } from './node.ts';
import type { ResourceContext } from './resource-context.ts';
import type { ValidationState } from './state.ts';

export interface ValidationIssue {
  severity: Issue['severity'];
  code: Issue['code'];
  /** An invariant's key, or the name of a built-in check. */
  rule: string;
  /** A second rule code, for the kind of issue that this is. */
  kind?: string;
  node: Node;
  text: string;
  /** What the resource was being checked against. */
  profile?: Profile;
  /** For a warning: the optional profile that the input seems meant for but does not conform to. */
  fallsShortOf?: Profile;
  /** What to call errors of this kind, when they are to be reported once with a count. */
  habit?: string;
}

/** A resource must conform to at least one of these profiles. With `isAdvisory`, failing is only a warning. */
export interface ProfileRequirement {
  resourceContext: ResourceContext;
  profiles: Profile[];
  isAdvisory?: boolean;
}

export interface UncheckedValue {
  valueSet: string;
  node: Node;
}

/** Bounds the memory that a hostile input can use. It is more than an OperationOutcome lists. */
const MAX_ISSUES = 1000;

/** The same for all of a validation's results together. It applies to errors and to other issues separately. */
const MAX_KEPT_ISSUES = 5000;

/** How many issues a validation's finished results hold. */
export interface KeptIssues {
  errors: number;
  others: number;
}

/**
 * The result of walking one resource against one profile. It is reported only if `ValidationState` adopts it, so a walk
 * can be a trial. Nested and referenced resources are not walked: the profiles they need are listed in `requirements`.
 */
export class ValidationResult {
  readonly state: ValidationState;
  readonly resourceContext: ResourceContext;
  readonly profile: Profile;
  issues: ValidationIssue[] = [];
  requirements: ProfileRequirement[] = [];
  unchecked: UncheckedValue[] = [];
  errorCount = 0;
  isAdopted = false;
  /**
   * Whether it has no errors and all its requirements are met. `ValidationState.holds` works this out and caches it
   * here.
   */
  holds: boolean | undefined;

  constructor(state: ValidationState, resourceContext: ResourceContext, profile: Profile) {
    this.state = state;
    this.resourceContext = resourceContext;
    this.profile = profile;
  }

  /** `isTolerant`: the rule is one whose breach publishing may tolerate. */
  error(node: Node, code: Issue['code'], rule: string, text: string, isTolerant = false): void {
    const severity = isTolerant && this.state.tolerates(this.profile) ? 'warning' : 'error';
    this.add({ severity, code, rule, node, text, profile: this.profile });
  }

  warn(node: Node, code: Issue['code'], rule: string, text: string): void {
    this.add({ severity: 'warning', code, rule, node, text, profile: this.profile });
  }

  add(issue: ValidationIssue): void {
    const count = issue.severity === 'error' ? this.errorCount++ : this.issues.length;
    if (count < MAX_ISSUES) this.issues.push(issue);
  }

  /** Notes that another resource must conform to one of these profiles. The list is kept, and may be shared. */
  require(resourceContext: ResourceContext, profiles: Profile[]): void {
    this.requirements.push({ resourceContext, profiles });
  }

  /**
   * Makes the result of a finished walk small, as a large document has thousands. A list that has been added to has
   * room for 17 items, and a copy has none to spare. The first error always stays, so that the verdict is the same.
   */
  finish(kept: KeptIssues): void {
    if (this.requirements.length > 0) this.requirements = this.requirements.slice();
    if (this.unchecked.length > 0) this.unchecked = this.unchecked.slice();
    if (this.issues.length === 0) return;
    let errors = 0;
    const isKept = ({ severity }: ValidationIssue): boolean =>
      severity === 'error' ? errors++ === 0 || kept.errors++ < MAX_KEPT_ISSUES : kept.others++ < MAX_KEPT_ISSUES;
    this.issues = this.issues.filter(isKept).slice();
  }

  /** An empty result, for trying one value against one profile. */
  trial(profile = this.profile): ValidationResult {
    return new ValidationResult(this.state, this.resourceContext, profile);
  }

  absorb(trial: ValidationResult): void {
    for (const issue of trial.issues) this.add(issue);
    for (const requirement of trial.requirements) this.requirements.push(requirement);
    for (const value of trial.unchecked) this.unchecked.push(value);
  }

  /** Its errors as warnings, for a profile that the input seems meant for but need not conform to. */
  shortfalls(): ValidationIssue[] {
    return this.issues
      .filter(({ severity, habit }) => severity === 'error' && !habit)
      .map((issue) => ({ ...issue, severity: 'warning', fallsShortOf: this.profile }));
  }
}
