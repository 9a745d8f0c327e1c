import { DEFAULT_SIZE_LIMITS, type SizeLimits } from '../../../fhir/limits.ts';
import { checkResourceRules } from '../checks/resource-rules.ts';
import { isOfType } from '../fhirpath/values.ts';
import type { ElementSchema } from '../schema/element-schema.ts';
import type { Profile, SchemaResolver } from '../schema/schema-resolver.ts';
import { declaredProfilesOf } from './declared-profiles.ts';
import { SliceMatcher } from './discriminators.ts';
import { foldHabits } from './habits.ts';
import { type Node, TooCostlyError } from './node.ts';
import type { ResourceContext } from './resource-context.ts';
import { type KeptIssues, type ProfileRequirement, type ValidationIssue, ValidationResult } from './result.ts';
import { walkValue } from './walk.ts';

/** The FHIRPath budget: a fixed number of steps, plus some for each value walked. It stops quadratic invariants. */
const FREE_STEPS = 2_000_000;
const STEPS_PER_VALUE = 20;
/**
 * How many references deep `conforms` looks. Resources beyond that are still validated as entries in their own right.
 */
const MAX_CHAIN = 32;

/** How many things that were not checked are named. */
const MAX_NOT_CHECKED = 50;

export interface StateOptions {
  /** Picks the `meta.profile` URLs, in any nested resource too, that are neither checked nor reported. */
  ignoresProfile?: (url: string) => boolean;
  limits?: SizeLimits;
  /**
   * The gateway never starts to refuse what a release of it has stored, so a few faults are tolerated: they are
   * warnings. This makes them the errors that FHIR says they are.
   */
  isExact?: boolean;
}

/** The state of one validation. It decides which profiles apply to each resource, and walks each such pair once. */
export class ValidationState {
  readonly resolver: SchemaResolver;
  readonly root: ResourceContext;
  readonly limits: SizeLimits;
  readonly ignoresProfile: ((url: string) => boolean) | undefined;
  /** The results that will be reported, as opposed to trials, in the order that they were adopted. */
  readonly adopted: ValidationResult[] = [];
  /** Issues that belong to no single result. */
  readonly issues: ValidationIssue[] = [];
  readonly isExact: boolean;
  /** The profile that the root was asked to meet. */
  readonly profile: Profile;
  /** What was not checked, whatever the profile, by a name for each. Only the first place is kept. */
  readonly notChecked = new Map<string, ValidationIssue>();
  /** The message for each misspelt extension so far, by URL. */
  readonly misspellings = new Map<string, string>();
  /** Claims whose breach is tolerated. */
  readonly toleratedClaims: [ResourceContext, Profile][] = [];
  readonly #advice: ProfileRequirement[] = [];
  /** Resources that so far need only base R4. They are walked last, because a walk against a profile covers R4 too. */
  readonly #plain: ResourceContext[] = [];
  readonly #keptIssues: KeptIssues = { errors: 0, others: 0 };
  /** How many values have been walked. */
  walked = 0;
  #steps = 0;
  #chain = 0;

  constructor(
    resolver: SchemaResolver,
    root: ResourceContext,
    profile: Profile,
    { ignoresProfile, limits = DEFAULT_SIZE_LIMITS, isExact = false }: StateOptions = {},
  ) {
    this.profile = profile;
    this.isExact = isExact;
    this.limits = limits;
    this.resolver = resolver;
    this.root = root;
    this.ignoresProfile = ignoresProfile;
  }

  /**
   * Validates the root and all that it requires. It uses a queue, so a long chain of references cannot overflow the
   * stack.
   */
  check(): void {
    this.#meet({ resourceContext: this.root, profiles: [this.profile] });
    for (let next = 0; next < this.adopted.length || this.#adoptPlain(); next++) {
      for (const requirement of (this.adopted[next] as ValidationResult).requirements) this.#meet(requirement);
    }
    for (const requirement of this.#advice) this.#advise(requirement);
    for (const [resourceContext, claimed] of this.toleratedClaims) {
      if (isHeldTo(resourceContext, claimed)) continue;
      for (const issue of this.resultFor(resourceContext, claimed).shortfalls()) this.issues.push(issue);
    }
    foldHabits(this.adopted);
  }

  /** Whether a tolerant rule of this profile only warns. It does not if the profile that was asked for relies on it. */
  tolerates(profile: Profile): boolean {
    return !this.isExact && !this.resolver.reliesOn(this.profile, profile);
  }

  noteNotChecked(name: string, node: Node, rule: string, text: string): void {
    if (this.notChecked.size >= MAX_NOT_CHECKED || this.notChecked.has(name)) return;
    this.notChecked.set(name, { severity: 'information', code: 'not-supported', rule, node, text });
  }

  spend(steps: number): void {
    this.#steps += steps;
    if (this.#steps > FREE_STEPS + STEPS_PER_VALUE * this.walked)
      throw new TooCostlyError('Its invariants take too long to evaluate.');
  }

  /** Whether the resource conforms to the profile, including what that requires of nested and referenced resources. */
  conforms(resourceContext: ResourceContext, profile: Profile): boolean {
    if (!profile.baseDefinitions.has(resourceContext.node.type)) return isOfType(resourceContext.node, profile.key);
    // Every resource is checked against base R4 anyway, so its errors there are not blamed on what refers to it.
    if (profile.key === resourceContext.node.type || this.#chain > MAX_CHAIN) return true;
    this.#chain++;
    const conforms =
      this.#holdsForDerived(resourceContext, profile) || this.holds(this.resultFor(resourceContext, profile));
    this.#chain--;
    return conforms;
  }

  /** Whether the resource has been walked against a profile that derives from this one, and conforms to that. */
  #holdsForDerived({ results }: ResourceContext, profile: Profile): boolean {
    for (const each of results) {
      if (each.profile !== profile && each.profile.baseDefinitions.has(profile.key)) return this.holds(each);
    }
    return false;
  }

  holds(result: ValidationResult): boolean {
    if (result.holds === undefined) {
      // Set before recursing, so that a cycle of references ends, and passes unless one of its members fails.
      result.holds = result.errorCount === 0;
      result.holds &&= result.requirements.every(
        ({ resourceContext, profiles, isAdvisory }) =>
          isAdvisory || profiles.some((profile) => this.conforms(resourceContext, profile)),
      );
    }
    return result.holds;
  }

  /** Walks a value into a trial result. This is how FHIRPath and the checks recurse without importing the walk. */
  trySchema(trial: ValidationResult, node: Node, schema: ElementSchema): ValidationResult {
    walkValue(trial, node, schema);
    return trial;
  }

  /** The result of walking the resource against the profile, which is done on the first call. */
  resultFor(resourceContext: ResourceContext, profile: Profile): ValidationResult {
    for (const known of resourceContext.results) if (known.profile === profile) return known;
    const { resourceType, entry } = resourceContext.resource;
    const { MAX_RESOURCES } = this.limits;
    if (resourceType === 'Bundle' && Array.isArray(entry) && entry.length > MAX_RESOURCES)
      throw new TooCostlyError(`A Bundle may have ${MAX_RESOURCES} entries at most.`);
    const result = new ValidationResult(this, resourceContext, profile);
    // Not `push`, which would reserve room for 17.
    resourceContext.results = resourceContext.results.concat(result);
    walkValue(result, resourceContext.node, profile.schema);
    checkResourceRules(result);
    for (const key of profile.definition.imposes ?? []) result.require(resourceContext, [this.resolver.profile(key)]);
    result.finish(this.#keptIssues);
    result.holds = undefined;
    return result;
  }

  /**
   * Of several profiles that the resource fails, the one it was probably meant for: by hints, then by fewest errors.
   */
  nearest(resourceContext: ResourceContext, profiles: Profile[]): Profile {
    const matcher = new SliceMatcher(this, resourceContext, resourceContext.node);
    const likely = profiles.filter((profile) => matcher.matchesHints(profile));
    const errors = (profile: Profile): number => this.resultFor(resourceContext, profile).errorCount;
    return (likely.length > 0 ? likely : profiles).reduce((best, next) => (errors(next) < errors(best) ? next : best));
  }

  #meet(requirement: ProfileRequirement): void {
    if (requirement.isAdvisory) {
      this.#advice.push(requirement);
      return;
    }
    const { resourceContext, profiles } = requirement;
    const declaredProfiles = declaredProfilesOf(resourceContext, this);
    let isCovered = false;
    let plain: Profile | undefined;
    for (const profile of profiles) {
      isCovered ||= isHeldTo(resourceContext, profile) || derivesFrom(declaredProfiles, profile);
      if (profile.key === profile.schema.type && profile.key === resourceContext.node.type) plain = profile;
    }
    if (!isCovered) {
      if (plain) this.#plain.push(resourceContext);
      else this.#adopt(resourceContext, this.#choose(resourceContext, profiles));
    }
    for (const declared of declaredProfiles) this.#adopt(resourceContext, declared);
    if (plain && profiles.length > 1)
      this.#advice.push({ resourceContext, profiles: profiles.filter((each) => each !== plain) });
  }

  /** Walks the waiting resources that no profile has covered against base R4. Returns whether there were any. */
  #adoptPlain(): boolean {
    const before = this.adopted.length;
    for (const resourceContext of this.#plain.splice(0))
      this.#adopt(resourceContext, this.resolver.profile(resourceContext.node.type));
    return this.adopted.length > before;
  }

  #choose(resourceContext: ResourceContext, profiles: Profile[]): Profile {
    if (profiles.length === 1) return profiles[0] as Profile;
    return (
      profiles.find((profile) => this.conforms(resourceContext, profile)) ?? this.nearest(resourceContext, profiles)
    );
  }

  #adopt(resourceContext: ResourceContext, profile: Profile): void {
    if (isHeldTo(resourceContext, profile)) return;
    const result = this.resultFor(resourceContext, profile);
    result.isAdopted = true;
    this.adopted.push(result);
  }

  #advise({ resourceContext, profiles }: ProfileRequirement): void {
    if (profiles.some((profile) => isHeldTo(resourceContext, profile))) return;
    const matcher = new SliceMatcher(this, resourceContext, resourceContext.node);
    const likely = profiles.filter((profile) => !profile.definition.profileHints || matcher.matchesHints(profile));
    if (likely.length === 0 || likely.some((profile) => this.conforms(resourceContext, profile))) return;
    for (const issue of this.resultFor(resourceContext, this.nearest(resourceContext, likely)).shortfalls())
      this.issues.push(issue);
  }
}

function derivesFrom(profiles: Profile[], base: Profile): boolean {
  for (const each of profiles) if (each === base || each.baseDefinitions.has(base.key)) return true;
  return false;
}

function isHeldTo(resourceContext: ResourceContext, profile: Profile): boolean {
  for (const each of resourceContext.results)
    if (each.isAdopted && (each.profile === profile || each.profile.baseDefinitions.has(profile.key))) return true;
  return false;
}
