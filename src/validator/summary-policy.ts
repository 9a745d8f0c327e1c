import type { Bundle, OperationOutcome, Resource } from 'fhir/r4';
import type { Log } from '../common/logging.ts';
import { SettingsError } from '../common/parse-settings.ts';
import type { SizeLimits } from '../fhir/limits.ts';
import { type Issue, isError } from '../fhir/outcome.ts';
import { signatureIssues } from './signatures/check.ts';
import type { Signer } from './signatures/signers.ts';
import { createTerminologyCheck } from './terminology/check.ts';
import { type TerminologySettings, terminologyServerOf } from './terminology/settings.ts';
import { type AppliedProfiles, type Report, validationOutcome, validatorFor } from './validation/check.ts';
import type { GuideRules } from './validation/guide-rules.ts';
import { foreignSubjects, IPS_BUNDLE } from './validation/summary.ts';
import type { CheckOptions, Validator } from './validation/validator.ts';

export interface SummarySettings extends TerminologySettings {
  SUMMARY_PROFILE: string;
  ACCEPT_IPS: boolean;
  TRUSTED_SIGNERS?: Signer[];
  MAX_SIGNED_BYTES?: number;
  rules?: GuideRules;
}

export interface SummaryVerdict {
  issues: Issue[];
  /** The profile that the issues are about. */
  profile: string;
}

type PolicyOptions = Pick<CheckOptions, 'publishing' | 'isExact'>;
type ProfileVerdict = SummaryVerdict & { report: Report };

/** The validator with this gateway's settings: its guides, terminology server and trusted signers, and what it asks of a summary. */
export interface SummaryPolicy {
  /** Validates against R4, the resource's declared profiles, and `profile`. */
  check(resource: Resource, profile?: string, options?: PolicyOptions): Promise<Issue[]>;
  /** Applies every check that a summary must pass to be published. */
  checkSummary(resource: Resource, options?: PolicyOptions): Promise<SummaryVerdict>;
  hasProfile(url: string): boolean;
  /** An outcome that names the packages in use. */
  outcome(issues: Issue[]): OperationOutcome;
  /** A policy for one request, whose `outcome` also names the profiles that its last check applied. */
  recording(): SummaryPolicy;
}

/** Throws `SettingsError` unless `SUMMARY_PROFILE` is known and every rule of it can be checked. */
export function summaryValidator({ SUMMARY_PROFILE, rules }: SummarySettings): Validator {
  const validator = validatorFor(rules);
  if (!validator.hasProfile(SUMMARY_PROFILE)) {
    throw new SettingsError('SUMMARY_PROFILE: must be the URL of a profile that is built in or loaded from a guide');
  }
  const uncompiled = validator.uncompiledRulesOf(SUMMARY_PROFILE);
  if (uncompiled.length === 0) return validator;
  const problem = 'SUMMARY_PROFILE: it decides what is published, so it must compile whole. These rules do not:';
  throw new SettingsError([problem, ...uncompiled].join('\n  '));
}

function declaresIps({ meta }: Resource): boolean {
  return Array.isArray(meta?.profile) && meta.profile.some((url) => String(url).split('|')[0] === IPS_BUNDLE);
}

export function createSummaryPolicy(settings: SummarySettings & SizeLimits, log?: Log): SummaryPolicy {
  const { SUMMARY_PROFILE, ACCEPT_IPS } = settings;
  const terminologyServer = terminologyServerOf(settings);
  const settleCodes = terminologyServer && createTerminologyCheck(terminologyServer, log);
  const validator = summaryValidator(settings);
  const signing = { signers: settings.TRUSTED_SIGNERS, maxBytes: settings.MAX_SIGNED_BYTES };

  async function withSignatures(issues: Issue[], resource: Resource): Promise<Issue[]> {
    return issues.concat(await signatureIssues(resource, signing));
  }

  async function settled(report: Report): Promise<Issue[]> {
    return settleCodes ? settleCodes(report) : report.issues;
  }

  async function checkProfile(resource: Resource, profile: string, options?: PolicyOptions): Promise<ProfileVerdict> {
    const report = validator.check(resource, { ...options, profile, limits: settings });
    return { profile, issues: await settled(report), report };
  }

  async function checkProfiles(resource: Resource, options?: PolicyOptions): Promise<ProfileVerdict> {
    const required = await checkProfile(resource, SUMMARY_PROFILE, options);
    if (!ACCEPT_IPS || !required.issues.some(isError)) return required;
    const ips = await checkProfile(resource, IPS_BUNDLE, options);
    return !ips.issues.some(isError) || declaresIps(resource) ? ips : required;
  }

  function policy(isRecording: boolean): SummaryPolicy {
    let applied: AppliedProfiles | undefined;
    return {
      async check(resource, profile, options) {
        const report = validator.check(resource, { ...options, profile, limits: settings });
        if (isRecording) applied = report;
        return withSignatures(await settled(report), resource);
      },
      async checkSummary(resource, options) {
        const { profile, issues, report } = await checkProfiles(resource, options);
        if (isRecording) applied = report;
        const foreign = report.isAboutOnePerson || issues.some(isError) ? [] : foreignSubjects(resource as Bundle);
        return { profile, issues: await withSignatures(foreign.length > 0 ? foreign : issues, resource) };
      },
      hasProfile: (profile) => validator.hasProfile(profile),
      outcome: (issues) => validationOutcome(issues, validator, applied),
      recording: () => policy(true),
    };
  }

  return policy(false);
}
