import type { Resource } from 'fhir/r4';
import { parseResource } from '../../fhir/parse.ts';
import { mhd } from '../profiles/urls.ts';
import { unreferencedEntries } from './checks/bundle.ts';
import { foreignSubjectsIn } from './checks/same-patient.ts';
import { declaredProfileUrls } from './engine/declared-profiles.ts';
import { type JsonObject, Node, TooCostlyError } from './engine/node.ts';
import { ResourceContext } from './engine/resource-context.ts';
import type { UncheckedValue, ValidationIssue } from './engine/result.ts';
import { type StateOptions, ValidationState } from './engine/state.ts';
import { resourceIssue } from './engine/walk.ts';
import { standInsOf, UNCOMPILED } from './guide-rules.ts';
import { asPublishingRefusal, publishingRefusals } from './publishing.ts';
import { type Report, reportOf, ruleIssue } from './report.ts';
import { type CompiledRules, canonicalOf } from './schema/compiled-rules.ts';
import { type Profile, SchemaResolver } from './schema/schema-resolver.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE, isSummary } from './summary.ts';
import { cut } from './wording.ts';

export interface CheckOptions extends StateOptions {
  /** A profile's canonical URL. The profiles in the input's `meta.profile` are checked as well. */
  profile?: string;
  /** Also reports what publishing would refuse in a valid document, with this severity. */
  publishing?: 'error' | 'warning';
}

/** Validates against one set of compiled rules. It keeps nothing from one input to the next, and no input makes it throw. */
export class Validator {
  readonly #resolver: SchemaResolver;

  constructor(rules: CompiledRules) {
    this.#resolver = new SchemaResolver(rules);
  }

  get rules(): CompiledRules {
    return this.#resolver.rules;
  }

  /**
   * Parses text or bytes, then checks the resource exactly, choosing the profile for a patient summary. It is for the
   * library and the command, which promise an outcome, so even a bug in the validator becomes an issue.
   */
  checkInput(input: string | Uint8Array | ArrayBuffer | object, options: CheckOptions = {}): Report {
    try {
      return this.#checkInput(input, options);
    } catch (error) {
      const reason = error instanceof Error ? cut(error.message, 200) : 'unknown cause';
      const issue = ruleIssue('error', 'exception', 'exception', `The resource could not be validated. ${reason}`);
      return { issues: [issue], unchecked: [] };
    }
  }

  #checkInput(input: string | Uint8Array | ArrayBuffer | object, options: CheckOptions): Report {
    const source = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
    const isText = typeof source === 'string' || ArrayBuffer.isView(source);
    const { resource, issues } = isText
      ? parseResource(source as string | Uint8Array, undefined, options.limits)
      : { resource: source as Resource, issues: [] };
    if (isText && !resource) return { issues, unchecked: [] };
    const profile = options.profile ?? (isSummary(resource) ? this.#summaryProfile(resource, options) : undefined);
    const report = this.check(resource, { ...options, profile, isExact: true });
    report.issues.unshift(...issues);
    report.resource = resource;
    return report;
  }

  /** The summary profile that it claims, unless the question is whether it can be published. Otherwise AU PS. */
  #summaryProfile(summary: unknown, { publishing }: CheckOptions): string {
    if (publishing === 'error') return AU_PS_BUNDLE;
    const claims = declaredProfileUrls(summary as JsonObject).filter((url) => typeof url === 'string');
    return claims.find((url) => canJudgeSummary(this.#resolver.find(url))) ?? AU_PS_BUNDLE;
  }

  /** Checks a parsed resource against R4, the profiles in its `meta.profile`, and `profile` if given. */
  check(resource: unknown, options: CheckOptions = {}): Report {
    const { profile: url } = options;
    const node = Node.root(resource);
    const issue = resourceIssue(node);
    if (issue) return errorReport('structure', 'resource-type', issue, node);
    const profile = url === undefined ? this.#resolver.profile(node.type) : this.#resolver.find(url);
    if (!profile)
      return errorReport(
        'not-supported',
        'profile-unknown',
        `The profile ${cut(String(url), 200)} is not known here.`,
        node,
      );
    if (!profile.baseDefinitions.has(node.type)) {
      const text = `The profile ${profile.name} is for ${profile.definition.type}, but this resource is a ${node.type}.`;
      return errorReport('invalid', 'profile-type', text, node);
    }
    try {
      return this.#validate(new ResourceContext(node), profile, options);
    } catch (error) {
      if (!isTooCostly(error)) throw error;
      return errorReport(
        'too-costly',
        'too-costly',
        `The resource could not be validated. ${cut(error.message, 200)}`,
        node,
      );
    }
  }

  hasProfile(url: string): boolean {
    return this.#resolver.find(url)?.schema.isResource ?? false;
  }

  /** The rules of a profile, and of everything that it relies on, that could not be compiled. */
  uncompiledRulesOf(url: string): string[] {
    return standInsOf(this.rules, UNCOMPILED, this.#resolver.find(url)?.key ?? url);
  }

  /** The resource profiles that guides define, without R4's own. */
  profileUrls(): string[] {
    return Object.keys(this.#resolver.rules.definitions).filter(
      (key) => !canonicalOf(key).startsWith(canonicalOf('')) && this.#resolver.profile(key).schema.isResource,
    );
  }

  #validate(root: ResourceContext, profile: Profile, options: CheckOptions): Report {
    const { publishing } = options;
    const state = new ValidationState(this.#resolver, root, profile, options);
    state.check();
    const own = new Set([profile]);
    const nested = new Set<Profile>();
    const issues: ValidationIssue[] = [];
    const unchecked: UncheckedValue[] = [];
    for (const result of state.adopted) {
      (result.resourceContext === root ? own : nested).add(result.profile);
      for (const issue of result.issues) issues.push(issue);
      for (const value of result.unchecked) unchecked.push(value);
    }
    const foreign = isSummary(root.resource) ? foreignSubjectsIn(root, 'warning') : undefined;
    const found = issues.concat(state.issues, unreferencedEntries(root), [...state.notChecked.values()]);
    let refusals = foreign ?? [];
    if (publishing) {
      // As in publishing, the gateway's other rules are applied only to a valid document.
      if (!found.some(({ severity }) => severity === 'error')) refusals = publishingRefusals(root).concat(refusals);
      refusals = refusals.map((issue) => asPublishingRefusal(issue, publishing));
    }
    const report = reportOf(refusals.concat(found), unchecked);
    report.isAboutOnePerson = foreign?.length === 0;
    const applied = canonicalsOf(own);
    report.profiles = applied.length > 0 ? applied : [profile.canonical];
    report.nestedProfiles = canonicalsOf(nested);
    return report;
  }
}

/** The profiles' URLs and versions, without R4's own types. */
function canonicalsOf(profiles: Set<Profile>): string[] {
  return [...profiles].filter(({ key, definition }) => key !== definition.type).map(({ canonical }) => canonical);
}

/** AU PS's Bundle profile can, and so can a loaded guide's. A claim to another built-in one is checked beside AU PS. */
function canJudgeSummary(profile: Profile | undefined): boolean {
  if (profile?.definition.type !== 'Bundle' || profile.key === 'Bundle') return false;
  const { key, definition } = profile;
  return definition.scope !== undefined || !(key === IPS_BUNDLE || key.startsWith(mhd('')));
}

/** Whether the input was too large or too deep. Any other error is a bug here, and no verdict on the input. */
function isTooCostly(error: unknown): error is Error {
  return error instanceof TooCostlyError || (error instanceof RangeError && error.message.includes('call stack'));
}

function errorReport(code: ValidationIssue['code'], rule: string, text: string, node: Node): Report {
  return { issues: [ruleIssue('error', code, rule, text, node.path)], unchecked: [] };
}
