import type { OperationOutcome } from 'fhir/r4';
import { validationOutcome, validatorFor } from './check.ts';
import type { GuideRules } from './guide-rules.ts';
import { ruleIssue } from './report.ts';
import { strictly } from './strict.ts';
import type { Validator } from './validator.ts';

export { type VerifySignaturesOptions, verifySignatures } from '../signatures/index.ts';
export type { SignatureState, SignatureVerdict } from '../signatures/verdict.ts';
export type { GuideRules };

export interface ValidateOptions {
  /** A profile's canonical URL. The profiles in the input's `meta.profile` are checked as well. */
  profile?: string;
  /** Further guides, from `loadGuides` or `mhd-gateway compile`. Pass the same object each time: it is prepared once. */
  rules?: GuideRules;
  /** Makes it an error, and not a warning, when the gateway would refuse to publish a valid document. */
  publishable?: boolean;
  /** Makes errors of misspelt extensions, and of profiles and rules that could not be checked. Codes are not among them. */
  strict?: boolean;
}

/**
 * Validates FHIR R4 JSON or XML, given as text, bytes or a parsed object. With no profile, a patient summary is checked
 * against the loaded guide's Bundle profile that it claims, or else AU PS. Anything else is checked against R4 and the
 * profiles in its `meta.profile`. It does no I/O. Bad input is an issue, not an exception.
 */
export function validate(
  input: string | Uint8Array | ArrayBuffer | object,
  { profile, rules, publishable, strict }: ValidateOptions = {},
): OperationOutcome {
  let validator: Validator;
  try {
    validator = validatorFor(rules);
  } catch (error) {
    return validationOutcome([ruleIssue('error', 'not-supported', 'rules-unusable', (error as Error).message)]);
  }
  const report = validator.checkInput(input, { profile, publishing: publishable ? 'error' : 'warning' });
  return validationOutcome(strict ? strictly(report.issues) : report.issues, validator, report);
}
