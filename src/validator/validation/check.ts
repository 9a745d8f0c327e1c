import type { OperationOutcome } from 'fhir/r4';
import { type Issue, outcomeOf } from '../../fhir/outcome.ts';
import { rules } from '../../generated/rules.ts';
import { type GuideRules, withGuideRules } from './guide-rules.ts';
import type { Report } from './report.ts';
import { type CheckOptions, Validator } from './validator.ts';

export type { Report, UncheckedCode } from './report.ts';

const PACKAGE_SYSTEM = 'urn:mhd-gateway:package';
const PROFILE_SYSTEM = 'urn:mhd-gateway:profile';

const builtIn = new Validator(rules);
const withGuides = new WeakMap<GuideRules, Validator>();

/** The validator for the built-in rules, and those of further guides if given. Throws if the two do not fit. */
export function validatorFor(guideRules?: GuideRules): Validator {
  if (!guideRules) return builtIn;
  const validator = withGuides.get(guideRules) ?? new Validator(withGuideRules(rules, guideRules));
  withGuides.set(guideRules, validator);
  return validator;
}

/** Checks a parsed resource against R4, the built-in profiles in its `meta.profile`, and `profile` if given. */
export function checkResource(resource: unknown, options?: CheckOptions): Report {
  return builtIn.check(resource, options);
}

export type AppliedProfiles = Pick<Report, 'profiles' | 'nestedProfiles'>;

/** An outcome whose `meta.tag` names each package that the rules were compiled from, then each profile that was applied. */
export function validationOutcome(
  issues: Issue[],
  validator = builtIn,
  { profiles = [], nestedProfiles = [] }: AppliedProfiles = {},
): OperationOutcome {
  const packages = Object.entries(validator.rules.packages).flatMap(([name, versions]) =>
    versions.split(', ').map((version) => ({ system: PACKAGE_SYSTEM, code: `${name}#${version}` })),
  );
  const applied = [...new Set([...profiles, ...nestedProfiles])].map((code) => ({ system: PROFILE_SYSTEM, code }));
  const tag = [...packages, ...applied];
  const { resourceType, issue } = outcomeOf(issues);
  return { resourceType, meta: { tag }, issue };
}

export function hasProfile(url: string): boolean {
  return builtIn.hasProfile(url);
}

export function profileUrls(): string[] {
  return builtIn.profileUrls();
}
